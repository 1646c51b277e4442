/* A quadrature encoder with an index, counted on every edge of both channels.
 *
 *   A  pin 21 (PD0)     B  pin 20 (PD1)     index  pin 19 (PD2)
 */
#include <avr/interrupt.h>
#include <util/delay.h>

#include "board.h"

/* The interrupts keep their state in the chip's spare registers, which are quicker than RAM.
 * EDGES wraps, and its low two bits are the phase in which the channels were last seen. */
#define EDGES GPIOR1
#define EDGES_AT_INDEX GPIOR2
#define EVENTS GPIOR0
enum { PASSED_INDEX = 1, MISSED_EDGE = 2 };

static uint8_t edges_read;

/* The channels run through a Gray code: A rises, B rises, A falls, B falls. */
__attribute__((always_inline)) static inline uint8_t phase(void) {
    uint8_t channels = PIND;
    return channels ^ (channels >> 1 & 1);
}

ISR(INT0_vect) {
    uint8_t step = (uint8_t)(phase() - EDGES) & 3;
    if (step == 2) EVENTS |= MISSED_EDGE;
    if (step == 3) step = (uint8_t)-1;
    EDGES += step;
}

ISR(INT1_vect, ISR_ALIASOF(INT0_vect));

/* The channels outrank the index, so an edge that comes with the pulse is counted first. */
ISR(INT2_vect) {
    EDGES_AT_INDEX = EDGES;
    EVENTS |= PASSED_INDEX;
}

void encoder_start(uint8_t axis) {
    (void)axis;
    PORTD |= _BV(PD0) | _BV(PD1) | _BV(PD2);
    _delay_us(100); /* For the pull-ups to raise an open-collector line. */
    /* Both edges of A and B. Only the rising edge of the index, so that a missing wire never passes for it. */
    EICRA = _BV(ISC00) | _BV(ISC10) | _BV(ISC21) | _BV(ISC20);
    EIFR = 0xFF;
    EVENTS = 0;
    EDGES = edges_read = phase();
    EIMSK = _BV(INT0) | _BV(INT1) | _BV(INT2);
}

encoder_news encoder_read(uint8_t axis) {
    (void)axis;
    cli();
    uint8_t edges = EDGES, edges_at_index = EDGES_AT_INDEX, events = EVENTS;
    EVENTS = 0;
    sei();

    encoder_news news = {
        .travel = (int8_t)(edges - edges_read),
        .past_index = (int8_t)(edges - edges_at_index),
        .passed_index = events & PASSED_INDEX,
        .missed_edge = events & MISSED_EDGE,
    };
    edges_read = edges;
    return news;
}
