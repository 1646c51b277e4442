/* UART0, 8N1: GP0 sends and GP1 receives.
 *
 * It needs no interrupt. Every tick either asks what is waiting or writes, and the UART's own queues hold 32 bytes
 * each way, which is nearly three ticks at the highest rate.
 */
#include "board.h"
#include "rp2040.h"

HK_REQUIRE(the_uarts_queues_last_two_ticks, RIG_BAUD / 10 * 2 / HK_TICK_HZ < 32);

enum { SEND_PIN = 0, RECEIVE_PIN = 1 };

/* The indexes wrap by themselves. One place stays empty, to tell a full ring from an empty one. */
typedef struct {
    uint8_t written, read, bytes[256];
} byte_ring;

static byte_ring incoming, outgoing;

void serial_start(void) {
    release(UART0);
    const uint32_t sixty_fourths = (4 * CLOCK_HZ + RIG_BAUD / 2) / RIG_BAUD; /* The divisor, for 16 steps a bit. */
    UART_IBRD = sixty_fourths / 64;
    UART_FBRD = sixty_fourths % 64;
    UART_LCR_H = UART_8_BITS | UART_FEN; /* This write also takes the divisor in. */
    UART_CR = UART_ENABLE | UART_TXE | UART_RXE;
    GPIO_CTRL(SEND_PIN) = FUNCTION_UART;
    start_input(RECEIVE_PIN, FUNCTION_UART);
}

/* A byte that finds no room is dropped, and its frame fails the CRC. */
static void exchange_with_uart(void) {
    while (!(UART_FR & UART_RXFE)) {
        incoming.bytes[incoming.written] = (uint8_t)UART_DR;
        if ((uint8_t)(incoming.written + 1) != incoming.read) incoming.written++;
    }
    while (outgoing.read != outgoing.written && !(UART_FR & UART_TXFF)) UART_DR = outgoing.bytes[outgoing.read++];
}

uint8_t serial_waiting(void) {
    exchange_with_uart();
    return (uint8_t)(incoming.written - incoming.read);
}

uint8_t serial_read(void) { return incoming.bytes[incoming.read++]; }

void serial_write(const uint8_t *bytes, uint8_t size) {
    if (size <= (uint8_t)(outgoing.read - outgoing.written - 1)) {
        while (size--) outgoing.bytes[outgoing.written++] = *bytes++;
    }
    exchange_with_uart();
}
