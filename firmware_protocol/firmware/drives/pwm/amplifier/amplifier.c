/* For each axis, an amplifier in current mode that takes a PWM. */
#include "board.h"
#include "drive.h"

/* Duties are in steps of the PWM. */
typedef struct {
    uint8_t divider;
    uint16_t steps, zero_duty, greatest_duty;
    uint32_t gain; /* 1/65536 of a step for each unit of effort. */
    bool centred, enable_level;
    uint16_t enable_ticks, direction_ticks;
} amplifier_settings;

typedef struct {
    bool forward;
    uint16_t ticks_to_wait;
} amplifier;

static const amplifier_settings settings[HK_AXES] = RIG_AMPLIFIERS;
static amplifier amplifiers[HK_AXES];

void drive_start(void) {
    const int16_t no_efforts[HK_AXES] = {0};
    HK_EACH_AXIS(axis) pwm_start(axis, settings[axis].divider, settings[axis].steps, !settings[axis].enable_level);
    drive_write(NULL, false, no_efforts);
    HK_EACH_AXIS(axis) encoder_start(axis);
}

/* Sets the direction, and gives no effort while the amplifier may not have seen it or the enable yet. */
static int16_t after_waits(amplifier *state, const amplifier_settings *wanted, bool enabled, int16_t effort) {
    if (!enabled) state->ticks_to_wait = wanted->enable_ticks;
    bool forward = effort || !wanted->direction_ticks ? effort > 0 : state->forward;
    if (forward != state->forward && state->ticks_to_wait < wanted->direction_ticks) {
        state->ticks_to_wait = wanted->direction_ticks;
    }
    state->forward = forward;
    if (!enabled || !state->ticks_to_wait) return effort;
    state->ticks_to_wait--;
    return 0;
}

void drive_write(const hk_device *device, bool enabled, const int16_t efforts[HK_AXES]) {
    (void)device;
    HK_EACH_AXIS(axis) {
        const amplifier_settings *wanted = &settings[axis];
        int16_t effort = after_waits(&amplifiers[axis], wanted, enabled, efforts[axis]);
        uint16_t size = (uint16_t)(((uint16_t)(effort < 0 ? -effort : effort) * wanted->gain + 0x8000) >> 16);
        uint16_t room = (uint16_t)(wanted->greatest_duty - wanted->zero_duty);
        if (size > room) size = room;
        uint16_t duty = (uint16_t)(wanted->centred && effort < 0 ? wanted->zero_duty - size : wanted->zero_duty + size);
        pwm_set(axis, duty, amplifiers[axis].forward && !wanted->centred, enabled == wanted->enable_level);
    }
}
