/* The HX711's data on pin 26 (PA4), and its clock on pin 27 (PA5). */
#include <avr/interrupt.h>
#include <util/delay.h>

#include "board.h"

#define DATA _BV(PA4)
#define CLOCK _BV(PA5)

void hx711_start(void) {
    PORTA |= DATA | CLOCK;
    DDRA |= CLOCK;
    _delay_us(HX711_RESET_US);
    PORTA &= (uint8_t)~CLOCK;
}

bool hx711_data(void) { return PINA & DATA; }

uint8_t hx711_shift(uint8_t pulses) {
    uint8_t bits = 0;
    do {
        cli();
        PORTA |= CLOCK;
        _delay_us(0.3);
        PORTA &= (uint8_t)~CLOCK;
        sei();
        bits = (uint8_t)(bits << 1);
        if (PINA & DATA) bits |= 1;
    } while (--pulses);
    return bits;
}
