/* The amplifier's pins. Timer 4 has 16 bits, so no frequency that a rig may ask for needs a divider.
 *
 *   PWM        pin  6 (PH3)
 *   second PWM pin  7 (PH4)
 *   direction  pin 22 (PA0)
 *   enable     pin 23 (PA1)   it floats during a reset, so it needs a resistor to its "off" level
 */
#include <avr/io.h>

#include "board.h"

#define DIRECTION _BV(PA0)
#define ENABLE _BV(PA1)

void pwm_start(uint8_t axis, uint8_t divider, uint16_t steps, bool enable_level) {
    (void)divider;
    TCCR4B = _BV(WGM43) | _BV(WGM42);
    TCCR4A = _BV(WGM41) | _BV(COM4A1) | _BV(COM4A0);
    ICR4 = steps - 1;
    TCNT4 = 0;
    pwm_set(axis, 0, false, enable_level);
    DDRA |= ENABLE | DIRECTION;
    TCCR4B |= _BV(CS40);
    DDRH |= _BV(PH3);
}

/* The output is inverted, because only then can fast PWM give a duty of zero. */
void pwm_set(uint8_t axis, uint16_t high_steps, bool direction_level, bool enable_level) {
    (void)axis;
    OCR4A = ICR4 - high_steps;
    PORTA = (PORTA & (uint8_t) ~(ENABLE | DIRECTION)) | (enable_level ? ENABLE : 0) | (direction_level ? DIRECTION : 0);
}

void pwm_start_pair(uint8_t axis) {
    (void)axis;
    OCR4B = ICR4;
    TCCR4A |= _BV(COM4B1) | _BV(COM4B0);
    DDRH |= _BV(PH4);
}

void pwm_set_pair(uint8_t axis, uint16_t forward_steps, uint16_t reverse_steps, bool enable_level) {
    OCR4B = ICR4 - reverse_steps;
    pwm_set(axis, forward_steps, false, enable_level);
}
