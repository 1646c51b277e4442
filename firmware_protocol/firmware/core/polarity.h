/* Proves that a positive effort raises the count, before a move plays. sim/native/polarity.py explains how. */
#ifndef HK_POLARITY_H
#define HK_POLARITY_H

#include "servo.h"

typedef struct {
    int16_t base, least, greatest;
    uint16_t stiffness, damping;
    int32_t anchor, origin, start;
    bool forward;
    uint8_t legs, followed, ticks;
    int32_t ramp, furthest_back, first_speed;
} hk_axis_proof;

enum { HK_PROOF_RUNNING, HK_PROOF_PASSED, HK_PROOF_UNJUDGED };

typedef struct {
    uint8_t outcome, turn, settle;
    uint16_t wait;
    hk_axis_proof axes[HK_AXES];
} hk_proof;

/* With `keeps_effort`, it adds to each servo's last effort, and otherwise to its row's feed-forward. */
void hk_proof_begin(hk_proof *proof, const hk_servo servos[HK_AXES], bool keeps_effort, bool at_handle, bool waking);

/* Sets each servo's effort, or gives a fault and sets its axis. */
hk_cause hk_proof_act(hk_proof *proof, hk_servo servos[HK_AXES], uint8_t *fault_axis);

#endif
