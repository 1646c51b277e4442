/* The USB serial port, 8N1. Interrupts only move bytes between the UART and two rings. */
#include <avr/cpufunc.h>
#include <avr/interrupt.h>
#include <string.h>

#include "board.h"

/* The indexes wrap by themselves. One place stays empty, to tell a full ring from an empty one. */
typedef struct {
    uint8_t bytes[256];
    volatile uint8_t written, read;
} Ring;

static Ring incoming, outgoing;

/* The rate must be the USB chip's, which runs at double speed for every rate but 57600. There it would be 2.9% off. */
#define CYCLES_PER_STEP (RIG_BAUD == 57600 ? 16 : 8)

void serial_start(void) {
    UCSR0A = CYCLES_PER_STEP == 8 ? _BV(U2X0) : 0;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = (F_CPU + CYCLES_PER_STEP / 2 * RIG_BAUD) / (CYCLES_PER_STEP * RIG_BAUD) - 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

/* A byte that finds no room is dropped, and its frame fails the CRC. */
ISR(USART0_RX_vect) {
    uint8_t written = incoming.written;
    incoming.bytes[written++] = UDR0;
    if (written != incoming.read) incoming.written = written;
}

uint8_t serial_waiting(void) { return (uint8_t)(incoming.written - incoming.read); }

uint8_t serial_read(void) {
    uint8_t byte = incoming.bytes[incoming.read];
    incoming.read++;
    return byte;
}

ISR(USART0_UDRE_vect) {
    uint8_t read = outgoing.read;
    if (read == outgoing.written) {
        UCSR0B &= (uint8_t)~_BV(UDRIE0);
    } else {
        UDR0 = outgoing.bytes[read++];
        outgoing.read = read;
    }
}

void serial_write(const uint8_t *bytes, uint8_t size) {
    uint8_t written = outgoing.written;
    if (size > (uint8_t)(outgoing.read - written - 1)) return;
    uint8_t wrapped = (uint8_t)(written + size) < size ? (uint8_t)(written + size) : 0;
    memcpy(outgoing.bytes + written, bytes, size - wrapped);
    memcpy(outgoing.bytes, bytes + size - wrapped, wrapped);
    _MemoryBarrier();
    outgoing.written = written + size;
    UCSR0B |= _BV(UDRIE0);
}
