#include "hx711.h"

#include "board.h"

bool hx711_read(int32_t *sample) {
    if (hx711_data()) return false;
    int8_t high = (int8_t)hx711_shift(8);
    uint8_t middle = hx711_shift(8), low = hx711_shift(8);
    /* The 25th pulse chooses the gain and raises the data line. One that stays low is a short, or a chip with no supply. */
    if (!hx711_shift(1)) return false;
    *sample = high * INT32_C(65536) + (uint16_t)((uint16_t)middle << 8 | low);
    return true;
}
