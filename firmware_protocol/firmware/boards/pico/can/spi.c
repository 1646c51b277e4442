/* SPI0 at 8.9 MHz: GP16 in, GP17 the chip's select, GP18 the clock, and GP19 out. */
#include "board.h"
#include "rp2040.h"

enum { IN_PIN = 16, SELECT_PIN = 17, CLOCK_PIN = 18, OUT_PIN = 19 };
enum { DIVISOR = 14 };
HK_REQUIRE(the_clock_suits_an_mcp2515, DIVISOR % 2 == 0 && CLOCK_HZ / DIVISOR <= 10000000);

void spi_start(void) {
    start_output(SELECT_PIN, true); /* The SPI's own select would rise after every byte. */
    release(SPI0);
    SPI_CPSR = DIVISOR;
    SPI_CR0 = SPI_8_BITS;
    SPI_CR1 = SPI_SSE;
    start_input(IN_PIN, FUNCTION_SPI);
    GPIO_CTRL(CLOCK_PIN) = FUNCTION_SPI;
    GPIO_CTRL(OUT_PIN) = FUNCTION_SPI;
}

void spi_exchange(uint8_t *bytes, uint8_t size) {
    set_level(SELECT_PIN, false);
    for (; size; size--) {
        SPI_DR = *bytes;
        while (!(SPI_SR & SPI_RNE)) {
        }
        *bytes++ = (uint8_t)SPI_DR;
    }
    while (SPI_SR & SPI_BSY) {
    }
    set_level(SELECT_PIN, true);
}
