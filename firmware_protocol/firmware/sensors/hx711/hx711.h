/* A load cell's HX711, on channel A at a gain of 128. */
#ifndef HX711_H
#define HX711_H

#include "portable.h"

/* False if no conversion is waiting. It filters nothing: the core judges the samples. */
bool hx711_read(int32_t *sample);

#endif
