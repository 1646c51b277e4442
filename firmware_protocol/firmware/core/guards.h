/* The two guards that may change the force while a move plays. sim/native/guards.py explains them. */
#ifndef HK_GUARDS_H
#define HK_GUARDS_H

#include "protocol.h"

/* Detects a dead encoder on one axis, by limiting the impulse that is given with no count. Starts as all zeros. */
typedef struct {
    int32_t impulse; /* Effort times ticks beyond friction: of the push, or in a test of the pull. */
    int16_t ramp;    /* In a test, by how much the push changes in a tick. */
    int16_t last_push, borne, restraint, given, last_travel;
    int32_t eased;
    uint8_t toggles, silent_ticks;
    bool is_dead;
} hk_stall_guard;

void hk_stall_count(hk_stall_guard *stall, int16_t travel, bool calm);
/* What to give for the law's `push`, which is its effort less what bears the rig itself. */
int32_t hk_stall_shape(hk_stall_guard *stall, int16_t push, int16_t friction, const hk_axis_settings *settings,
                       int32_t budget);

enum { HK_WATCHING, HK_WITHDRAWN, HK_INVERTED, HK_CLEARED };

/* Detects a reversed motor or encoder on one axis, once that gains speed against its effort. Starts as all zeros. */
typedef struct {
    uint8_t stage, ticks;
    bool is_reversed;
    int32_t smooth;          /* The speed, low-passed and shifted up. */
    int32_t least;           /* In a test, the speed before the gain. */
    int32_t greatest;        /* The greatest speed before a step of the effort could show. */
} hk_reversal_test;

/* What to give for the law's `effort`, which overpowers from `threshold`. */
int16_t hk_reversal_shape(hk_reversal_test *test, int16_t effort, int32_t speed, bool may_test, int16_t threshold,
                          const hk_guard_settings *guard);

#endif
