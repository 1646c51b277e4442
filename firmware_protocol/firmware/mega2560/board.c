/* Start-up, the 1 kHz tick, the emergency stop and the hardware watchdog. */
#include "board.h"

#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#define ESTOP _BV(PA2)
/* A third more than the line brings, since one tick in five reads nothing. */
#define BYTES_PER_TICK (RIG_BAUD / 10 * 4 / 3 / HK_TICK_HZ + 1)

static hk_device device;
static hk_inputs inputs;
static volatile uint8_t ticks_due;
static uint8_t ticks_done;

ISR(TIMER1_COMPA_vect) { ticks_due++; }

/* A count of boots, in the first bytes of the EEPROM. Its lowest byte lasts for 100,000 of them. */
static uint32_t next_boot_mark(void) {
    uint32_t mark = eeprom_read_dword(0) + 1;
    eeprom_update_dword(0, mark);
    return mark;
}

static void timer_start(void) {
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    OCR1A = F_CPU / HK_TICK_HZ - 1;
    TCCR1B = _BV(WGM12) | _BV(CS10);
    TIMSK1 = _BV(OCIE1A);
}

void board_start(void) {
    cli();
    amplifier_start();
    /* After it has bitten, the watchdog stays on, and is too quick for the EEPROM. */
    MCUSR = 0;
    wdt_disable();
    TIMSK0 = 0; /* Arduino's clock, which nothing here reads. */
    PORTA |= ESTOP;

    const hk_settings settings = RIG_SETTINGS;
    const hk_identity identity = {"mega2560", RIG_SOFTWARE_VERSION, false, next_boot_mark()};
    hk_boot(&device, &settings, &identity, false);

    encoder_start();
    serial_start();
    timer_start();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    wdt_enable(WDTO_15MS);
    sei();
}

/* The watchdog is fed only with time to spare, so a loop that falls behind is reset like one that hangs. */
static void wait_for_tick(void) {
    cli();
    while (ticks_due == ticks_done) {
        wdt_reset();
        sei(); /* It takes effect one instruction late, so no tick slips in before the sleep. */
        sleep_cpu();
        cli();
    }
    sei();
    ticks_done++;
}

/* After a block of rows, a tick reads fewer bytes than the shortest frame has, so START never comes on top of it. */
static void listen(void) {
    uint8_t waiting = serial_waiting();
    for (uint8_t left = waiting < BYTES_PER_TICK ? waiting : BYTES_PER_TICK; left; left--) {
        if (hk_receive(&device, serial_read()) && left > HK_OVERHEAD) left = HK_OVERHEAD;
    }
}

/* The amplifier comes first, so that traffic on the line cannot delay it. Then a tick speaks or listens, never both. */
void board_tick(void) {
    wait_for_tick();
    encoder_read(&inputs);
    inputs.estop = PINA & ESTOP;
    int16_t effort;
    bool enabled = hk_tick(&device, &inputs, &effort);
    amplifier_drive(enabled, effort);

    static uint8_t frame[HK_MAX_TRANSMIT];
    uint8_t size = hk_transmit(&device, frame);
    if (size) {
        serial_write(frame, size);
    } else {
        listen();
    }
}
