/* What the core asks of a compiler, beyond C99. */
#ifndef HK_PORTABLE_H
#define HK_PORTABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A check at compile time, which C99 lacks. */
#define HK_REQUIRE(name, condition) enum { hk_requires_##name = 1 / (int)(condition) }

#define HK_EACH_AXIS(axis) for (uint8_t axis = 0; axis < HK_AXES; axis++)

HK_REQUIRE(right_shifts_round_down, -3 >> 1 == -2);
HK_REQUIRE(conversions_wrap, (int8_t)(uint8_t)255 == -1);

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Records are copied to and from the wire as they stand, so the processor must be little-endian."
#endif

/* On an AVR, a constant table would otherwise be copied into RAM. */
#ifdef __FLASH
#define HK_IN_FLASH __flash
#else
#define HK_IN_FLASH
#endif

/* For a function so short that a call would cost an 8-bit processor more than the work. */
#ifdef __GNUC__
#define HK_INLINE static inline __attribute__((always_inline))
#else
#define HK_INLINE static inline
#endif

#endif
