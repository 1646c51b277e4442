/* Current-mode amplifiers: PWM at 15.6 kHz for the size of the effort, a direction each, and one enable. */
#include <avr/io.h>

#include "board.h"

#define ENABLE _BV(PA2)
#define EACH_AXIS_BIT ((1 << HK_AXES) - 1)
#define PWM_TOP 1023

/* For each axis, the duty at full effort, in 1/4 of a PWM step. */
static const uint16_t full_duty[HK_AXES] = RIG_FULL_DUTY;

HK_REQUIRE(duty_is_the_high_half_of_a_product, 4L * HK_FULL_EFFORT == 1L << 16);

/* The output is inverted, because only then can fast PWM give a duty of zero. */
static void set_duty(uint8_t axis, uint16_t duty) {
    volatile uint16_t *compare = axis == 0 ? &OCR4A : &OCR4B;
    *compare = duty < PWM_TOP ? PWM_TOP - duty : 0;
}

void amplifier_start(void) {
    PORTA &= (uint8_t) ~(ENABLE | EACH_AXIS_BIT);
    DDRA |= ENABLE | EACH_AXIS_BIT;

    TCCR4B = _BV(WGM43) | _BV(WGM42);
    TCCR4A = _BV(WGM41) | _BV(COM4A1) | _BV(COM4A0) | _BV(COM4B1) | _BV(COM4B0);
    ICR4 = PWM_TOP;
    TCNT4 = 0;
    HK_EACH_AXIS(axis) set_duty(axis, 0);
    TCCR4B |= _BV(CS40);
    DDRH |= EACH_AXIS_BIT << PH3;
}

void amplifier_drive(bool enabled, const int16_t efforts[HK_AXES]) {
    uint8_t pins = PORTA & (uint8_t) ~(ENABLE | EACH_AXIS_BIT);
    HK_EACH_AXIS(axis) {
        uint16_t size = (uint16_t)(efforts[axis] < 0 ? -efforts[axis] : efforts[axis]);
        set_duty(axis, (uint16_t)(((uint32_t)size * full_duty[axis] + 0x8000) >> 16));
        if (efforts[axis] > 0) pins |= (uint8_t)(1 << axis);
    }
    PORTA = enabled ? pins | ENABLE : pins;
}
