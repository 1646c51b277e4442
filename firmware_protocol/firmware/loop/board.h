/* What a board gives: time, the serial line, pins and a watchdog. It knows no protocol and no drive.
 *
 * Its program calls `firmware_start` once, and then `firmware_tick` for ever. From a reset until a function here says
 * otherwise, it drives no pin that leads to an amplifier.
 */
#ifndef BOARD_H
#define BOARD_H

#include "protocol.h"
#include "rig.h"

void firmware_start(void);
/* Sleeps until the next millisecond, then does all of its work. */
void firmware_tick(void);

/* Clocks and plain pins. It comes first, and the watchdog is off when it returns. */
void board_start(void);
/* Must differ from that of the boot before. */
uint32_t board_boot_mark(void);
/* The 1 kHz timer, the watchdog and the interrupts. It comes last. */
void board_start_ticking(void);
/* Feeds the watchdog only with time to spare, so that a loop which falls behind is reset like one that hangs. */
void board_wait_for_tick(void);
/* True while the emergency stop's circuit is open. */
bool board_estop(void);
void board_show_stroke(bool high);

/* 8N1 at RIG_BAUD. None of these waits. */
void serial_start(void);
uint8_t serial_waiting(void);
uint8_t serial_read(void);
/* Sends all of the bytes, or none if there is no room. */
void serial_write(const uint8_t *bytes, uint8_t size);

/* For the PWM drives, in the board's folder pwm/. */

/* A period is `steps` times `divider` cycles of the clock. The enable pin has its level from the moment it is driven. */
void pwm_start(uint8_t axis, uint8_t divider, uint16_t steps, bool enable_level);
/* The PWM pin is high for `high_steps` of each period, from none to all but one. */
void pwm_set(uint8_t axis, uint16_t high_steps, bool direction_level, bool enable_level);
/* After `pwm_start`, for a bridge that takes a second PWM in place of a direction. Both begin their periods together. */
void pwm_start_pair(uint8_t axis);
void pwm_set_pair(uint8_t axis, uint16_t forward_steps, uint16_t reverse_steps, bool enable_level);

/* What a quadrature encoder did since it was last read. Counts rise while A leads B. */
typedef struct {
    int16_t travel;
    int16_t past_index; /* Counts from the index's rising edge to here, if it has passed. */
    bool passed_index;
    bool missed_edge; /* Both channels changed at once. */
} encoder_news;

void encoder_start(uint8_t axis);
encoder_news encoder_read(uint8_t axis);

/* For the CAN drive, in the board's folder can/: SPI in mode 0, high bit first, at up to 10 MHz. */

void spi_start(void);
/* Selects the chip, sends the bytes, replaces each with the one that came back, and lets the chip go. */
void spi_exchange(uint8_t *bytes, uint8_t size);

/* For a load cell, in the board's folder hx711/. */

/* A clock that is high for over 60 µs resets the chip, which the board's own reset may have left in mid-sample. */
#define HX711_RESET_US 100
/* Resets the chip, and pulls its data line up, so that a loose wire never looks ready. */
void hx711_start(void);
bool hx711_data(void);
/* Gives 1 to 8 pulses, and the data after each, first bit highest. Interrupts wait only while the clock is high. */
uint8_t hx711_shift(uint8_t pulses);

#endif
