/* A current-mode amplifier: PWM at 15.6 kHz for the size of the effort, a direction and an enable. */
#include <avr/io.h>

#include "board.h"

#define DIRECTION _BV(PA0)
#define ENABLE _BV(PA1)
#define PWM_TOP 1023

static const float command_shares[HK_AXES] = RIG_COMMAND_SHARES;

/* The output is inverted, because only then can fast PWM give a duty of zero. */
static void set_duty(uint16_t duty) { OCR4A = duty < PWM_TOP ? PWM_TOP - duty : 0; }

void amplifier_start(void) {
    PORTA &= (uint8_t) ~(ENABLE | DIRECTION);
    DDRA |= ENABLE | DIRECTION;

    TCCR4B = _BV(WGM43) | _BV(WGM42);
    TCCR4A = _BV(WGM41) | _BV(COM4A1) | _BV(COM4A0);
    ICR4 = PWM_TOP;
    TCNT4 = 0;
    set_duty(0);
    TCCR4B |= _BV(CS40);
    DDRH |= _BV(PH3);
}

void amplifier_drive(bool enabled, int16_t effort) {
    /* The compiler works this out: 1/65536 of a PWM step for each unit of effort. */
    const uint16_t gain = (uint16_t)(command_shares[0] * (PWM_TOP + 1) * 65536 / HK_FULL_EFFORT + 0.5f);
    uint16_t size = (uint16_t)(effort < 0 ? -effort : effort);
    set_duty((uint16_t)(((uint32_t)size * gain + 0x8000) >> 16));
    PORTA = (PORTA & (uint8_t) ~(ENABLE | DIRECTION)) | (enabled ? ENABLE : 0) | (effort > 0 ? DIRECTION : 0);
}
