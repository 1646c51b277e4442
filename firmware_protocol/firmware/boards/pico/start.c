/* From the boot stage to `firmware_start`: the vectors, the clocks, and the move from flash to RAM.
 *
 * Everything else runs from RAM, so no tick ever waits for the flash.
 */
#include "board.h"
#include "rp2040.h"

#define IN_FLASH __attribute__((section(".in_flash")))

/* From pico.ld. */
extern uint32_t ram_image[], ram_start[], zeros_start[], zeros_end[], stack_top[];

void on_reset(void);

/* A fault, or an interrupt that nobody asked for. The reset lets go of every pin. */
IN_FLASH static void on_fault(void) {
    PSM_WDSEL = PSM_ALL_BUT_OSCILLATORS;
    WATCHDOG_CTRL = WATCHDOG_TRIGGER;
    for (;;) {
    }
}

/* Only the PWM drives have encoders. */
__attribute__((weak)) void on_pin_edge(void) { on_fault(); }

typedef void (*handler)(void);
typedef struct {
    uint32_t *stack;
    handler reset, exceptions[14], interrupts[32];
} vector_table;

/* A vector that is left empty leads to a hard fault, which is the second of the exceptions. */
__attribute__((section(".flash_vectors"), used)) static const vector_table flash_vectors = {
    stack_top, on_reset, {on_fault, on_fault}, {0}};
__attribute__((section(".ram_vectors"))) static const vector_table ram_vectors = {
    stack_top, on_reset, {on_fault, on_fault}, {[TIMER_IRQ_0] = on_alarm, [IO_IRQ_BANK0] = on_pin_edge}};

ALWAYS_INLINE void start_clocks(void) {
    XOSC_STARTUP = 6000 * CRYSTAL_MHZ / 256; /* 6 ms, which a slow crystal needs. */
    XOSC_CTRL = XOSC_1_TO_15_MHZ | XOSC_ENABLE;
    while (!(XOSC_STATUS & XOSC_STABLE)) {
    }
    /* The processor must be off the PLL while that starts. It is not, if a debugger restarted only the program. */
    CLEAR_BITS(CLK_SYS_CTRL, CLK_SYS_FROM_PLL);
    while (CLK_SYS_SELECTED != BIT(CLK_SYS_FROM_REF)) {
    }
    CLK_REF_CTRL = CLK_REF_FROM_XOSC;
    while (CLK_REF_SELECTED != BIT(CLK_REF_FROM_XOSC)) {
    }

    /* 12 MHz times 125 is 1500 MHz, inside the oscillator's range. Divided by 6 and by 2, that is 125 MHz. */
    SET_BITS(RESETS_RESET, PLL_SYS);
    release(PLL_SYS);
    PLL_CS = 1;
    PLL_FBDIV = 125;
    CLEAR_BITS(PLL_PWR, PLL_PD | PLL_VCOPD);
    while (!(PLL_CS & PLL_LOCK)) {
    }
    PLL_PRIM = 6 << PLL_POSTDIV1_LSB | 2 << PLL_POSTDIV2_LSB;
    CLEAR_BITS(PLL_PWR, PLL_POSTDIVPD);

    /* The choice among the fast sources glitches, so it comes before the switch to them, which does not. */
    CLK_SYS_CTRL = CLK_SYS_FROM_REF;
    CLK_SYS_CTRL = CLK_SYS_FROM_PLL;
    while (CLK_SYS_SELECTED != BIT(CLK_SYS_FROM_PLL)) {
    }
    CLK_PERI_CTRL = CLK_PERI_ENABLE;                    /* The UART and the SPI share the processor's clock. */
    WATCHDOG_TICK = WATCHDOG_TICK_ENABLE | CRYSTAL_MHZ; /* Microseconds, for the timer and the watchdog. */
}

IN_FLASH void on_reset(void) {
    mask_interrupts();
    WATCHDOG_CTRL = 0;
    SET_BITS(RESETS_RESET, IO_BANK0 | PADS_BANK0 | PWM | SPI0 | TIMER | UART0);
    start_clocks();

    const uint32_t *from = ram_image;
    for (volatile uint32_t *to = ram_start; to < zeros_end; to++) *to = to < zeros_start ? *from++ : 0;
    VTOR = (uintptr_t)&ram_vectors;
    __asm__ volatile("dsb\nisb" ::: "memory");

    firmware_start();
    for (;;) firmware_tick();
}
