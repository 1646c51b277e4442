/* An HX711 at its two pins, from Avia's data sheet. hx711_model.js is the same for the Pico. */
#include <stdbool.h>
#include <stdint.h>

enum { HX711_BITS = 24, HX711_SETTLING_CONVERSIONS = 4 };

typedef struct {
    uint64_t reads;      /* Samples that were clocked out whole. */
    uint64_t violations; /* Pulses of the wrong length, and reads of other than 25 pulses. */
    bool data, clock, is_reading;
    int pulses, unsettled;
    int32_t sample;
    double edge_us;
} hx711_model;

static void hx711_convert(hx711_model *chip, int32_t sample) {
    if (chip->clock || (chip->unsettled && chip->unsettled--)) return;
    chip->violations += chip->is_reading && chip->pulses != HX711_BITS + 1;
    *chip = (hx711_model){chip->reads, chip->violations, .sample = sample, .edge_us = chip->edge_us};
}

/* False if the level is no change. */
static bool hx711_clock(hx711_model *chip, bool high, double now_us) {
    if (high == chip->clock) return false;
    double lasted_us = now_us - chip->edge_us;
    chip->clock = high;
    chip->edge_us = now_us;
    if (high) {
        chip->violations += chip->is_reading && lasted_us < 0.2;
        chip->is_reading = chip->is_reading || !chip->data;
        if (chip->is_reading) chip->data = ++chip->pulses > HX711_BITS || chip->sample >> (HX711_BITS - chip->pulses) & 1;
        chip->reads += chip->pulses == HX711_BITS + 1;
    } else if (lasted_us > 60) { /* It has powered down, and now starts afresh. */
        *chip = (hx711_model){chip->reads, chip->violations, .data = true, .unsettled = HX711_SETTLING_CONVERSIONS - 1};
    } else {
        chip->violations += lasted_us < 0.2 || lasted_us > 50;
    }
    return true;
}
