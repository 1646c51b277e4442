/* Plays recorded inputs to the core and prints all that it does. replay.py has the other half of the format. */
#include <stdio.h>
#include <stdlib.h>

#include "device.h"

#ifdef __AVR__
#include <avr/io.h>

/* The emulator's UART, as fast as it goes. */
static void open_streams(void) {
    UCSR0A = _BV(U2X0);
    UBRR0 = 0;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
}

static uint8_t get_byte(void) {
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}

static void put_byte(uint8_t byte) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}
#else
static void open_streams(void) {}

static uint8_t get_byte(void) {
    int byte = getchar();
    if (byte == EOF) exit(0);
    return (uint8_t)byte;
}

static void put_byte(uint8_t byte) { putchar(byte); }
#endif

static void get(void *into, size_t size) {
    for (uint8_t *at = into; size--;) *at++ = get_byte();
}

static void put(const void *from, size_t size) {
    for (const uint8_t *at = from; size--;) put_byte(*at++);
}

#define GET(field) get(&(field), sizeof(field))

static hk_device device;

static void boot(void) {
    hk_identity identity;
    GET(device.player.flashed); /* An AVR has no room for a second copy. */
    GET(identity.kind);
    GET(identity.version);
    GET(identity.simulated);
    GET(identity.boot_mark);
    hk_boot(&device, &device.player.flashed, &identity, get_byte());
}

/* With four axes an AVR has only 500 bytes left for its stack, so one buffer serves both ways. */
static void tick(void) {
    hk_inputs inputs;
    uint8_t bytes[HK_MAX_TRANSMIT > 144 ? HK_MAX_TRANSMIT : 144], size = get_byte();
    get(bytes, size);
    GET(inputs.counts);
    GET(inputs.index_counts);
    GET(inputs.passed_index);
    GET(inputs.estop);
    GET(inputs.cell_samples);
    GET(inputs.has_cell_sample);

    int16_t efforts[HK_AXES];
    for (uint8_t at = 0; at < size; at++) hk_receive(&device, bytes[at]);
    bool driven = hk_tick(&device, &inputs, efforts);
    size = hk_transmit(&device, bytes);

    put_byte(device.player.state);
    put_byte(device.player.cause);
    put_byte(driven);
    put_byte(hk_demand_of(&device, 0).mode);
    put_byte(hk_in_stroke(&device));
    put(efforts, sizeof efforts);
    put_byte(size);
    put(bytes, size);
}

int main(void) {
    open_streams();
    boot();
    for (;;) tick();
}
