/* The RP2040's registers that this firmware uses, under the data sheet's names. */
#ifndef RP2040_H
#define RP2040_H

#include <stdbool.h>
#include <stdint.h>

#define CRYSTAL_MHZ 12u
#define CLOCK_HZ 125000000u

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))
/* Each peripheral's register has two twins, which set and clear single bits. The SIO's and the processor's have none. */
#define SET_BITS(name, bits) (REGISTER((uintptr_t) & name + 0x2000) = (bits))
#define CLEAR_BITS(name, bits) (REGISTER((uintptr_t) & name + 0x3000) = (bits))
#define BIT(number) (1u << (number))

#define CLK_REF_CTRL REGISTER(0x40008030)
#define CLK_REF_SELECTED REGISTER(0x40008038)
#define CLK_SYS_CTRL REGISTER(0x4000803C)
#define CLK_SYS_SELECTED REGISTER(0x40008044)
#define CLK_PERI_CTRL REGISTER(0x40008048)
enum { CLK_REF_FROM_XOSC = 2, CLK_SYS_FROM_REF = 0, CLK_SYS_FROM_PLL = 1, CLK_PERI_ENABLE = 1 << 11 };

#define RESETS_RESET REGISTER(0x4000C000)
#define RESETS_DONE REGISTER(0x4000C008)
enum { IO_BANK0 = 1 << 5, PADS_BANK0 = 1 << 8, PLL_SYS = 1 << 12, PWM = 1 << 14, SPI0 = 1 << 16 };
enum { TIMER = 1 << 21, UART0 = 1 << 22 };

#define PSM_WDSEL REGISTER(0x40010008)
enum { PSM_ALL_BUT_OSCILLATORS = 0x1FFFC };

#define GPIO_CTRL(pin) REGISTER(0x40014004 + 8 * (pin))
enum { FUNCTION_SPI = 1, FUNCTION_UART = 2, FUNCTION_PWM = 4, FUNCTION_SIO = 5 };
/* Four bits for each of the pins 16 to 23. */
#define IO_INTR2 REGISTER(0x400140F8)
#define IO_PROC0_INTE2 REGISTER(0x40014108)
#define FALLING_EDGE(pin) (4u << 4 * ((pin) - 16))
#define RISING_EDGE(pin) (8u << 4 * ((pin) - 16))

#define PAD(pin) REGISTER(0x4001C004 + 4 * (pin))
enum { PAD_SCHMITT = 1 << 1, PAD_PULL_UP = 1 << 3, PAD_4_MA = 1 << 4, PAD_INPUT = 1 << 6 };

#define XOSC_CTRL REGISTER(0x40024000)
#define XOSC_STATUS REGISTER(0x40024004)
#define XOSC_STARTUP REGISTER(0x4002400C)
enum { XOSC_1_TO_15_MHZ = 0xAA0, XOSC_ENABLE = 0xFAB << 12 };
#define XOSC_STABLE BIT(31)

#define PLL_CS REGISTER(0x40028000)
#define PLL_PWR REGISTER(0x40028004)
#define PLL_FBDIV REGISTER(0x40028008)
#define PLL_PRIM REGISTER(0x4002800C)
enum { PLL_PD = 1 << 0, PLL_POSTDIVPD = 1 << 3, PLL_VCOPD = 1 << 5, PLL_POSTDIV1_LSB = 16, PLL_POSTDIV2_LSB = 12 };
#define PLL_LOCK BIT(31)

#define UART_DR REGISTER(0x40034000)
#define UART_FR REGISTER(0x40034018)
#define UART_IBRD REGISTER(0x40034024)
#define UART_FBRD REGISTER(0x40034028)
#define UART_LCR_H REGISTER(0x4003402C)
#define UART_CR REGISTER(0x40034030)
enum { UART_RXFE = 1 << 4, UART_TXFF = 1 << 5, UART_FEN = 1 << 4, UART_8_BITS = 3 << 5 };
enum { UART_ENABLE = 1 << 0, UART_TXE = 1 << 8, UART_RXE = 1 << 9 };

#define SPI_CR0 REGISTER(0x4003C000)
#define SPI_CR1 REGISTER(0x4003C004)
#define SPI_DR REGISTER(0x4003C008)
#define SPI_SR REGISTER(0x4003C00C)
#define SPI_CPSR REGISTER(0x4003C010)
enum { SPI_8_BITS = 7, SPI_SSE = 1 << 1, SPI_RNE = 1 << 2, SPI_BSY = 1 << 4 };

#define PWM_CSR(slice) REGISTER(0x40050000 + 20 * (slice))
#define PWM_DIV(slice) REGISTER(0x40050004 + 20 * (slice))
#define PWM_CC(slice) REGISTER(0x4005000C + 20 * (slice))
#define PWM_TOP(slice) REGISTER(0x40050010 + 20 * (slice))
enum { PWM_EN = 1, PWM_DIV_INT_LSB = 4 };

#define TIMER_ALARM0 REGISTER(0x40054010)
#define TIMER_RAWL REGISTER(0x40054028)
#define TIMER_DBGPAUSE REGISTER(0x4005402C)
#define TIMER_INTR REGISTER(0x40054034)
#define TIMER_INTE REGISTER(0x40054038)

#define WATCHDOG_CTRL REGISTER(0x40058000)
#define WATCHDOG_LOAD REGISTER(0x40058004)
#define WATCHDOG_SCRATCH0 REGISTER(0x4005800C)
#define WATCHDOG_SCRATCH4 REGISTER(0x4005801C)
#define WATCHDOG_TICK REGISTER(0x4005802C)
enum { WATCHDOG_ENABLE = 1 << 30, WATCHDOG_TICK_ENABLE = 1 << 9 };
#define WATCHDOG_TRIGGER BIT(31)

#define ROSC_RANDOMBIT REGISTER(0x4006001C)

#define GPIO_IN REGISTER(0xD0000004)
#define GPIO_OUT_SET REGISTER(0xD0000014)
#define GPIO_OUT_CLR REGISTER(0xD0000018)
#define GPIO_OE_SET REGISTER(0xD0000024)

#define NVIC_ISER REGISTER(0xE000E100)
#define VTOR REGISTER(0xE000ED08)
enum { TIMER_IRQ_0 = 0, IO_IRQ_BANK0 = 13 };

#define ALWAYS_INLINE __attribute__((always_inline)) static inline

ALWAYS_INLINE void mask_interrupts(void) { __asm__ volatile("cpsid i" ::: "memory"); }
ALWAYS_INLINE void allow_interrupts(void) { __asm__ volatile("cpsie i" ::: "memory"); }

/* A block's registers work only once it is out of reset. */
ALWAYS_INLINE void release(uint32_t blocks) {
    CLEAR_BITS(RESETS_RESET, blocks);
    while (~RESETS_DONE & blocks) {
    }
}

ALWAYS_INLINE void set_level(unsigned pin, bool high) { *(high ? &GPIO_OUT_SET : &GPIO_OUT_CLR) = BIT(pin); }

/* The pin has that level from the moment it is driven. */
void start_output(unsigned pin, bool high);
/* With the chip's own pull-up. */
void start_input(unsigned pin, unsigned function);
void wait_us(uint32_t microseconds);

void on_alarm(void);
void on_pin_edge(void);

#endif
