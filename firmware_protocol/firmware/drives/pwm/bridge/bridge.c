/* For each axis, a brushed motor on a voltage bridge. sim/native/bridge.py is the specification of its law.
 *
 * Between pulses the bridge shorts the motor, so the mean voltage follows the duty whichever way the current flows.
 */
#include "board.h"
#include "drive.h"
#include "integers.h"

typedef struct {
    uint8_t divider;
    uint16_t steps;
    bool paired; /* A PWM for each half and an enable, as a BTS7960 takes. Otherwise one PWM and a direction. */
} bridge_signal;

static const bridge_signal signals[HK_AXES] = RIG_BRIDGES;
static bool forward[HK_AXES];

void drive_start(void) {
    HK_EACH_AXIS(axis) {
        pwm_start(axis, signals[axis].divider, signals[axis].steps, false);
        if (signals[axis].paired) pwm_start_pair(axis);
        encoder_start(axis);
    }
}

/* The voltage that gives the effort on top of the back-EMF, plus what the bridge loses of each pulse. */
static int16_t duty_of(hk_demand demand, const hk_drive_settings *motor) {
    if (demand.mode != HK_DRIVE_MODE_ON) return 0;
    int32_t duty = hk_amplify(demand.effort, motor->effort_gain) + hk_amplify(demand.speed, motor->emf_gain);
    if (duty) duty += duty > 0 ? (int32_t)motor->dead_duty : -(int32_t)motor->dead_duty;
    return (int16_t)hk_clamp(duty, -RIG_FULL_DUTY, RIG_FULL_DUTY);
}

/* The nearest step, short of a steady high. */
static uint16_t high_steps_of(int16_t duty, uint16_t steps) {
    uint32_t share = (uint32_t)(uint16_t)(duty < 0 ? -duty : duty) * steps * (0x10000 / RIG_FULL_DUTY);
    uint16_t high_steps = (uint16_t)((share + 0x8000) >> 16);
    return high_steps < steps ? high_steps : (uint16_t)(steps - 1);
}

void drive_write(const hk_device *device, bool enabled, const int16_t efforts[HK_AXES]) {
    (void)enabled, (void)efforts; /* The demand also tells a short from off. */
    HK_EACH_AXIS(axis) {
        hk_demand demand = hk_demand_of(device, axis);
        int16_t duty = duty_of(demand, hk_drive_settings_of(device, axis));
        uint16_t high_steps = high_steps_of(duty, signals[axis].steps);
        /* The old duty lasts to the end of its period, so a stop leaves the direction as it is. */
        if (duty) forward[axis] = duty > 0;
        if (!signals[axis].paired) {
            pwm_set(axis, high_steps, forward[axis], false);
        } else {
            pwm_set_pair(axis, duty > 0 ? high_steps : 0, duty < 0 ? high_steps : 0, demand.mode != HK_DRIVE_MODE_OFF);
        }
    }
}
