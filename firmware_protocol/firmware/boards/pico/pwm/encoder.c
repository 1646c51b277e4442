/* Quadrature encoders with an index, counted on every edge of both channels.
 *
 *          first axis  second axis
 *   A      GP16        GP19
 *   B      GP17        GP20
 *   index  GP18        GP21
 */
#include "board.h"
#include "rp2040.h"

#define A_PIN(axis) (16u + 3u * (axis))
#define INDEX_PIN(axis) (A_PIN(axis) + 2)
#define BOTH_EDGES(pin) (RISING_EDGE(pin) | FALLING_EDGE(pin))

/* `edges` wraps, and its low two bits are the phase in which the channels were last seen. */
typedef struct {
    uint32_t edges, edges_read, edges_at_index;
    bool passed_index, missed_edge;
} encoder;

static encoder encoders[HK_AXES];

/* The channels run through a Gray code: A rises, B rises, A falls, B falls. Only the low two bits count. */
ALWAYS_INLINE uint32_t phase(uint32_t levels, unsigned axis) {
    uint32_t channels = levels >> A_PIN(axis);
    return channels ^ (channels >> 1 & 1);
}

ALWAYS_INLINE void follow(unsigned axis, uint32_t levels, uint32_t events) {
    encoder *state = &encoders[axis];
    uint32_t step = (phase(levels, axis) - state->edges) & 3;
    if (step == 2) state->missed_edge = true;
    if (step) state->edges += step == 3 ? UINT32_MAX : step;
    if (events & RISING_EDGE(INDEX_PIN(axis))) {
        state->edges_at_index = state->edges;
        state->passed_index = true;
    }
}

/* The events are cleared before the levels are read, so an edge in between comes back for another look. */
void on_pin_edge(void) {
    uint32_t events = IO_INTR2;
    IO_INTR2 = events;
    uint32_t levels = GPIO_IN;
    follow(0, levels, events);
    if (HK_AXES > 1) follow(HK_AXES - 1, levels, events);
}

void encoder_start(uint8_t axis) {
    for (unsigned pin = A_PIN(axis); pin <= INDEX_PIN(axis); pin++) start_input(pin, FUNCTION_SIO);
    wait_us(100); /* For the pull-ups to raise an open-collector line. */
    /* Only the rising edge of the index, so that a missing wire never passes for it. */
    uint32_t wanted = BOTH_EDGES(A_PIN(axis)) | BOTH_EDGES(A_PIN(axis) + 1) | RISING_EDGE(INDEX_PIN(axis));
    mask_interrupts(); /* The other axis's edges have been changing this one's state. */
    IO_INTR2 = wanted;
    uint32_t now = phase(GPIO_IN, axis);
    encoders[axis] = (encoder){.edges = now, .edges_read = now};
    SET_BITS(IO_PROC0_INTE2, wanted);
    NVIC_ISER = BIT(IO_IRQ_BANK0);
    allow_interrupts(); /* The handle may be moving while the board starts. */
}

encoder_news encoder_read(uint8_t axis) {
    encoder *state = &encoders[axis];
    mask_interrupts();
    encoder_news news = {
        .travel = (int16_t)(state->edges - state->edges_read),
        .past_index = (int16_t)(state->edges - state->edges_at_index),
        .passed_index = state->passed_index,
        .missed_edge = state->missed_edge,
    };
    state->edges_read = state->edges;
    state->passed_index = state->missed_edge = false;
    allow_interrupts();
    return news;
}
