/* Quadrature encoders, counted on every edge of both channels. */
#include <avr/interrupt.h>
#include <util/delay.h>

#include "board.h"
#include "integers.h"

#define LOST_PLACE_JUMP (2L * HK_MAX_STEP)

/* What the interrupts keep. It is narrow so that they are short. */
typedef struct {
    uint16_t edges; /* Its low two bits are the phase that the channels were last seen in. */
    uint16_t edges_at_index;
    bool passed_index;
    bool missed_edge;
} Counter;

static volatile Counter counters[HK_AXES];
static uint16_t edges_read[HK_AXES];

/* The channels run through a Gray code: A rises, B rises, A falls, B falls. */
__attribute__((always_inline)) static inline uint8_t phase(uint8_t axis) {
    uint8_t channels = (uint8_t)(PIND >> (2 * axis)) & 3;
    return channels & 2 ? channels ^ 1 : channels;
}

__attribute__((always_inline)) static inline void count_edge(uint8_t axis) {
    uint8_t now = phase(axis);
    uint16_t edges = counters[axis].edges;
    uint8_t step = (uint8_t)(now - (uint8_t)edges) & 3;
    if (step == 2) counters[axis].missed_edge = true;
    counters[axis].edges = step == 3 ? edges - 1 : edges + step;
}

/* The channels' interrupts outrank the index's, so an edge that comes with the pulse is counted first. */
__attribute__((always_inline)) static inline void note_index(uint8_t axis) {
    counters[axis].edges_at_index = counters[axis].edges;
    counters[axis].passed_index = true;
}

ISR(INT0_vect) { count_edge(0); }
ISR(INT1_vect) { count_edge(0); }
ISR(INT4_vect) { note_index(0); }
#if HK_AXES == 2
ISR(INT2_vect) { count_edge(1); }
ISR(INT3_vect) { count_edge(1); }
ISR(INT5_vect) { note_index(1); }
#endif

void encoders_start(void) {
    PORTD |= (1 << 2 * HK_AXES) - 1;
    PORTE |= ((1 << HK_AXES) - 1) << PE4;
    _delay_us(100); /* For the pull-ups to raise an open-collector line. */
    /* Both edges of A and B. Only the rising edge of the index, so that a missing wire never passes for it. */
    EICRA = _BV(ISC00) | _BV(ISC10) | _BV(ISC20) | _BV(ISC30);
    EICRB = _BV(ISC41) | _BV(ISC40) | _BV(ISC51) | _BV(ISC50);
    EIFR = 0xFF;
    HK_EACH_AXIS(axis) counters[axis].edges = edges_read[axis] = phase(axis);
    EIMSK = ((1 << 2 * HK_AXES) - 1) | ((1 << HK_AXES) - 1) << INT4;
}

void encoders_read(hk_inputs *inputs) {
    HK_EACH_AXIS(axis) {
        volatile Counter *live = &counters[axis];
        cli();
        Counter now = {live->edges, live->edges_at_index, live->passed_index, live->missed_edge};
        live->passed_index = live->missed_edge = false;
        sei();

        int32_t count = hk_plus(inputs->counts[axis], (int16_t)(now.edges - edges_read[axis]));
        edges_read[axis] = now.edges;
        /* Both channels changed at once, so the place is lost. The core cuts the drive when a count jumps. */
        if (now.missed_edge) count = hk_plus(count, LOST_PLACE_JUMP);
        inputs->counts[axis] = count;
        if (now.passed_index) {
            inputs->index_counts[axis] = hk_plus(count, (int16_t)(now.edges_at_index - now.edges));
            inputs->index_seen[axis] = true;
        }
    }
}
