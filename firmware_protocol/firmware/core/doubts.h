/* Guards against false feedback while the hand leads. Each starts as all zeros. sim/native/doubts.py explains them. */
#ifndef HK_DOUBTS_H
#define HK_DOUBTS_H

#include "servo.h"

/* For one direction. The handle gains speed against the motors: is that the hand, or are they reversed? */
typedef struct {
    uint8_t round; /* 0 watches, 1 and 3 withdraw the force, and 2 gives it back. */
    uint8_t ticks, window;
    uint16_t mark, cleared, surge;
    int32_t recent;
} hk_runaway_test;

bool hk_runaway_convicts(hk_runaway_test *test, int16_t speed, int16_t force, int16_t spring, int16_t ripple,
                         int16_t speed_limit);

static inline bool hk_runaway_withdraws(const hk_runaway_test *test) { return test->round & 1; }

static inline bool hk_runaway_weakens(const hk_runaway_test *test) {
    return test->round == 2 && test->surge > HK_DOUBT_GAIN;
}

#if HK_AXES == 2
/* For one direction. With one axis reversed, a curl field feeds any swinging of the handle. */
typedef struct {
    int8_t way;
    int32_t memory;
} hk_swing_watch;

bool hk_swing_rings(hk_swing_watch *watch, uint8_t tolerated_swings, int16_t speed, int16_t speed_limit);
#endif

/* For one axis. It does not count: is the hand still, or the encoder dead? */
typedef struct {
    uint8_t stage; /* 0 while it only watches. */
    uint8_t ticks, strikes;
    bool counted, judges, last_forward, forward;
    hk_cause cause;
    uint16_t pause;
    int16_t moved, at_count, held, size;
    int32_t blind;
} hk_probe;

/* What becomes of the law's `push`, which is the effort less the load. `cap` is a force at the handle. */
int32_t hk_probe_shape(hk_probe *probe, hk_servo *servo, const hk_map_axis *axis, int16_t push, int16_t lever,
                       int16_t cap, bool may_start);

#endif
