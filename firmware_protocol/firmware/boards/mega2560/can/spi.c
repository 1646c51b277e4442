/* SPI at 8 MHz: pin 50 (PB3) in, 51 (PB2) out, 52 (PB1) the clock, and 53 (PB0) the chip's select. */
#include <avr/io.h>

#include "board.h"

#define SELECT _BV(PB0)

void spi_start(void) {
    PORTB |= SELECT;
    DDRB |= SELECT | _BV(PB1) | _BV(PB2);
    SPCR = _BV(SPE) | _BV(MSTR);
    SPSR = _BV(SPI2X);
}

void spi_exchange(uint8_t *bytes, uint8_t size) {
    PORTB &= (uint8_t)~SELECT;
    for (; size; size--) {
        SPDR = *bytes;
        loop_until_bit_is_set(SPSR, SPIF);
        *bytes++ = SPDR;
    }
    PORTB |= SELECT;
}
