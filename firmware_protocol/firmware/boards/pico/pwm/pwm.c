/* The amplifiers' pins.
 *
 *              first axis  second axis
 *   PWM        GP2         GP6
 *   direction  GP3         GP7    or the second PWM
 *   enable     GP4         GP8    it is pulled weakly low during a reset, so it needs a resistor to its "off" level
 */
#include "board.h"
#include "rp2040.h"

#define PWM_PIN(axis) (2u + 4u * (axis))
#define DIRECTION_PIN(axis) (PWM_PIN(axis) + 1)
#define ENABLE_PIN(axis) (PWM_PIN(axis) + 2)
/* An even pin is the output A of its slice, and the next is the output B. */
#define SLICE(axis) (PWM_PIN(axis) / 2)

void pwm_start(uint8_t axis, uint8_t divider, uint16_t steps, bool enable_level) {
    start_output(ENABLE_PIN(axis), enable_level);
    start_output(DIRECTION_PIN(axis), false);
    release(PWM);
    PWM_DIV(SLICE(axis)) = (uint32_t)divider << PWM_DIV_INT_LSB;
    PWM_TOP(SLICE(axis)) = steps - 1u;
    PWM_CC(SLICE(axis)) = 0;
    PWM_CSR(SLICE(axis)) = PWM_EN;
    GPIO_CTRL(PWM_PIN(axis)) = FUNCTION_PWM;
}

/* The new duty begins with the next period. */
void pwm_set(uint8_t axis, uint16_t high_steps, bool direction_level, bool enable_level) {
    PWM_CC(SLICE(axis)) = high_steps;
    set_level(DIRECTION_PIN(axis), direction_level);
    set_level(ENABLE_PIN(axis), enable_level);
}

void pwm_start_pair(uint8_t axis) { GPIO_CTRL(DIRECTION_PIN(axis)) = FUNCTION_PWM; }

void pwm_set_pair(uint8_t axis, uint16_t forward_steps, uint16_t reverse_steps, bool enable_level) {
    PWM_CC(SLICE(axis)) = (uint32_t)reverse_steps << 16 | forward_steps;
    set_level(ENABLE_PIN(axis), enable_level);
}
