/* The device's arithmetic. An `int` may be 16 bits wide, so whatever needs more is cast first. */
#ifndef HK_INTEGERS_H
#define HK_INTEGERS_H

#include "multiply.h"
#include "protocol.h"

/* Sums and differences of counters, which wrap. */
static inline int32_t hk_plus(int32_t a, int32_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }
static inline int32_t hk_minus(int32_t a, int32_t b) { return (int32_t)((uint32_t)a - (uint32_t)b); }

static inline int32_t hk_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t hk_max(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t hk_abs(int32_t value) { return value < 0 ? -value : value; }

static inline int32_t hk_clamp(int32_t value, int32_t least, int32_t greatest) {
    return value < least ? least : value > greatest ? greatest : value;
}

static inline int16_t hk_clamp16(int16_t value, int16_t least, int16_t greatest) {
    return value < least ? least : value > greatest ? greatest : value;
}

static inline int16_t hk_saturate(int32_t value) { return (int16_t)hk_clamp(value, -INT16_MAX, INT16_MAX); }

/* Whole bytes go first, because an 8-bit processor shifts one bit at a time. */
HK_INLINE int32_t hk_shift_down(int32_t value, uint8_t bits) {
    if (bits & 16) value >>= 16;
    if (bits & 8) value >>= 8;
    return hk_shift_within_byte(value, bits);
}

static inline int32_t hk_shift_up(int32_t value, uint8_t bits) {
    uint32_t pattern = (uint32_t)value;
    if (bits & 16) pattern <<= 16;
    if (bits & 8) pattern <<= 8;
    return (int32_t)(pattern << (bits & 7));
}

static inline int32_t hk_subcounts(int32_t counts) { return counts * (1 << HK_SUBCOUNT_BITS); }

/* `value`, saturated to 16 bits, times a gain. */
static inline int32_t hk_amplify(int32_t value, uint16_t gain) {
    int16_t mantissa = (int16_t)(gain & ((1 << HK_GAIN_BITS) - 1));
    return hk_shift_down(hk_times(hk_saturate(value), mantissa), (uint8_t)(gain >> HK_GAIN_BITS));
}

/* `value` times a factor below 1. */
static inline int32_t hk_rescale(int32_t value, uint32_t scale) {
    uint8_t shift = (uint8_t)(scale >> 16);
    return hk_shift_down(hk_part(value, (uint16_t)scale), shift < 31 ? shift : 31);
}

#endif
