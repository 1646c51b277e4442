/* The HX711's data on GP10, and its clock on GP11. */
#include "board.h"
#include "rp2040.h"

enum { DATA_PIN = 10, CLOCK_PIN = 11 };

/* Half a microsecond: each turn takes three cycles. */
ALWAYS_INLINE void wait_half_a_pulse(void) {
    uint32_t turns = CLOCK_HZ / 2000000 / 3;
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(turns) : : "cc");
}

void hx711_start(void) {
    start_input(DATA_PIN, FUNCTION_SIO);
    start_output(CLOCK_PIN, true);
    wait_us(HX711_RESET_US);
    set_level(CLOCK_PIN, false);
}

bool hx711_data(void) { return GPIO_IN & BIT(DATA_PIN); }

uint8_t hx711_shift(uint8_t pulses) {
    uint8_t bits = 0;
    do {
        mask_interrupts();
        set_level(CLOCK_PIN, true);
        wait_half_a_pulse();
        set_level(CLOCK_PIN, false);
        allow_interrupts();
        wait_half_a_pulse();
        bits = (uint8_t)(bits << 1 | hx711_data());
    } while (--pulses);
    return bits;
}
