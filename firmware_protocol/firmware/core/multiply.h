/* Two products and a shift that the law needs many times in a tick. An AVR's compiler is slow at them. */
#ifndef HK_MULTIPLY_H
#define HK_MULTIPLY_H

#include "portable.h"

#ifndef __AVR_HAVE_MUL__
static inline int32_t hk_times(int16_t a, int16_t b) { return (int32_t)a * b; }

/* `value` times a 16-bit share, rounded down. */
static inline int32_t hk_part(int32_t value, uint16_t share) {
    return (value >> 16) * share + (int32_t)(((uint32_t)(uint16_t)value * share) >> 16);
}

/* By the lowest three of `bits`. */
static inline int32_t hk_shift_within_byte(int32_t value, uint8_t bits) { return value >> (bits & 7); }

#else
#define HK_HALVE "asr %D0\n ror %C0\n ror %B0\n ror %A0\n"

HK_INLINE int32_t hk_shift_within_byte(int32_t value, uint8_t bits) {
    __asm__("sbrs %1, 2\n rjmp 1f\n" HK_HALVE HK_HALVE HK_HALVE HK_HALVE
            "1: sbrs %1, 1\n rjmp 2f\n" HK_HALVE HK_HALVE
            "2: sbrs %1, 0\n rjmp 3f\n" HK_HALVE "3:"
            : "+&r"(value)
            : "r"(bits));
    return value;
}

/* Both multiply byte by byte with no sign, and then take off what a sign bit added. */
HK_INLINE int32_t hk_times(int16_t a, int16_t b) {
    int32_t product;
    uint8_t zero;
    __asm__("clr %1\n"
            "mul %A2, %A3\n movw %A0, r0\n"
            "mul %B2, %B3\n movw %C0, r0\n"
            "mul %A2, %B3\n add %B0, r0\n adc %C0, r1\n adc %D0, %1\n"
            "mul %B2, %A3\n add %B0, r0\n adc %C0, r1\n adc %D0, %1\n"
            "sbrs %B2, 7\n rjmp 1f\n sub %C0, %A3\n sbc %D0, %B3\n"
            "1: sbrs %B3, 7\n rjmp 2f\n sub %C0, %A2\n sbc %D0, %B2\n"
            "2: clr r1"
            : "=&r"(product), "=&r"(zero)
            : "r"(a), "r"(b));
    return product;
}

HK_INLINE int32_t hk_part(int32_t value, uint16_t share) {
    int32_t product;
    uint8_t zero, below;
    __asm__("clr %1\n"
            "mul %A3, %A4\n mov %2, r1\n"
            "mul %C3, %A4\n movw %A0, r0\n"
            "mul %D3, %B4\n movw %C0, r0\n"
            "mul %B3, %A4\n add %2, r0\n adc %A0, r1\n adc %B0, %1\n adc %C0, %1\n adc %D0, %1\n"
            "mul %A3, %B4\n add %2, r0\n adc %A0, r1\n adc %B0, %1\n adc %C0, %1\n adc %D0, %1\n"
            "mul %B3, %B4\n add %A0, r0\n adc %B0, r1\n adc %C0, %1\n adc %D0, %1\n"
            "mul %D3, %A4\n add %B0, r0\n adc %C0, r1\n adc %D0, %1\n"
            "mul %C3, %B4\n add %B0, r0\n adc %C0, r1\n adc %D0, %1\n"
            "sbrs %D3, 7\n rjmp 1f\n sub %C0, %A4\n sbc %D0, %B4\n"
            "1: clr r1"
            : "=&r"(product), "=&r"(zero), "=&r"(below)
            : "r"(value), "r"(share));
    return product;
}
#endif

#endif
