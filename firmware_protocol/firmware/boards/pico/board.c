/* The Raspberry Pi Pico: the 1 kHz tick, plain pins and the hardware watchdog.
 *
 *   emergency stop  GP14   a normally-closed contact to ground
 *   stroke          GP15   high during each stroke
 */
#include "board.h"

#include "rp2040.h"

HK_REQUIRE(the_board_has_pins_for_two_axes, HK_AXES <= 2);

enum { ESTOP_PIN = 14, STROKE_PIN = 15 };
enum { TICK_US = 1000000 / HK_TICK_HZ };
/* 15 ms. The watchdog counts twice in each microsecond: erratum RP2040-E1. */
enum { WATCHDOG_COUNTS = 2 * 15000 };

static uint32_t tick_due_us;

void start_output(unsigned pin, bool high) {
    set_level(pin, high);
    GPIO_OE_SET = BIT(pin);
    GPIO_CTRL(pin) = FUNCTION_SIO;
    PAD(pin) = PAD_4_MA;
}

void start_input(unsigned pin, unsigned function) {
    PAD(pin) = PAD_INPUT | PAD_SCHMITT | PAD_PULL_UP;
    GPIO_CTRL(pin) = function;
}

void wait_us(uint32_t microseconds) {
    uint32_t start_us = TIMER_RAWL;
    while (TIMER_RAWL - start_us <= microseconds) {
    }
}

void board_start(void) {
    release(IO_BANK0 | PADS_BANK0 | TIMER);
    TIMER_DBGPAUSE = 0;
    start_input(ESTOP_PIN, FUNCTION_SIO);
    start_output(STROKE_PIN, false);
}

/* The chip has no EEPROM. A scratch register counts the watchdog's resets, and noise tells the others apart. */
uint32_t board_boot_mark(void) {
    uint32_t mark = WATCHDOG_SCRATCH0;
    if (!mark) {
        /* The ring oscillator's bits are biased and follow each other, so many are mixed. */
        for (unsigned sample = 0; sample < 256; sample++) mark = (mark + (ROSC_RANDOMBIT & 1)) * 0x9E3779B1u;
    }
    return WATCHDOG_SCRATCH0 = mark + 1;
}

void board_start_ticking(void) {
    WATCHDOG_SCRATCH4 = 0; /* Or the boot ROM might take it for an address to restart at. */
    PSM_WDSEL = PSM_ALL_BUT_OSCILLATORS;
    WATCHDOG_LOAD = WATCHDOG_COUNTS;
    WATCHDOG_CTRL = WATCHDOG_ENABLE; /* Not even a debugger pauses it. */

    tick_due_us = TIMER_RAWL;
    TIMER_INTE = BIT(0);
    NVIC_ISER = BIT(TIMER_IRQ_0);
    allow_interrupts();
}

/* It only has to wake the processor. */
void on_alarm(void) { TIMER_INTR = BIT(0); }

void board_wait_for_tick(void) {
    TIMER_ALARM0 = tick_due_us += TICK_US;
    mask_interrupts();
    while ((int32_t)(tick_due_us - TIMER_RAWL) > 0) {
        WATCHDOG_LOAD = WATCHDOG_COUNTS;
        __asm__ volatile("wfi"); /* A masked interrupt wakes it too, so none slips in before the sleep. */
        allow_interrupts();
        __asm__ volatile("isb");
        mask_interrupts();
    }
    allow_interrupts();
}

bool board_estop(void) { return GPIO_IN & BIT(ESTOP_PIN); }

void board_show_stroke(bool high) { set_level(STROKE_PIN, high); }
