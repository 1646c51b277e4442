/* The Arduino Mega 2560: start-up, the 1 kHz tick, plain pins and the hardware watchdog.
 *
 *   emergency stop  pin 24 (PA2)   a normally-closed contact to ground
 *   stroke          pin 25 (PA3)   high during each stroke
 */
#include "board.h"

#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#if !defined(__AVR_ATmega2560__) || F_CPU != 16000000L
#error "This sketch is for the Arduino Mega 2560. Choose that board under Tools."
#endif

HK_REQUIRE(the_board_has_one_axis, HK_AXES == 1);

#define ESTOP _BV(PA2)
#define STROKE _BV(PA3)

static volatile uint8_t ticks_due;
static uint8_t ticks_done;

ISR(TIMER1_COMPA_vect) { ticks_due++; }

void board_start(void) {
    cli();
    /* After it has bitten, the watchdog stays on, and is too quick for the EEPROM. */
    MCUSR = 0;
    wdt_disable();
    TIMSK0 = 0; /* Arduino's clock, which nothing here reads. */
    PORTA |= ESTOP;
    DDRA |= STROKE;
}

/* A count of boots, in the first bytes of the EEPROM. Its lowest byte lasts for 100,000 of them. */
uint32_t board_boot_mark(void) {
    uint32_t mark = eeprom_read_dword(0) + 1;
    eeprom_update_dword(0, mark);
    return mark;
}

void board_start_ticking(void) {
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    OCR1A = F_CPU / HK_TICK_HZ - 1;
    TCCR1B = _BV(WGM12) | _BV(CS10);
    TIMSK1 = _BV(OCIE1A);

    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    wdt_enable(WDTO_15MS);
    sei();
}

void board_wait_for_tick(void) {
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

bool board_estop(void) { return PINA & ESTOP; }

void board_show_stroke(bool high) { PORTA = high ? PORTA | STROKE : PORTA & (uint8_t)~STROKE; }
