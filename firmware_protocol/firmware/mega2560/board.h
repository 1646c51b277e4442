/* The Arduino Mega 2560 under the core.
 *
 *   encoder A       pin 21 (PD0)   A leads B as the count rises
 *   encoder B       pin 20 (PD1)
 *   encoder index   pin 19 (PD2)
 *   PWM             pin  6 (PH3)
 *   direction       pin 22 (PA0)   high for effort that raises the count
 *   enable          pin 23 (PA1)   high to drive; needs a pull-down, as it floats during a reset
 *   emergency stop  pin 24 (PA2)   a normally-closed contact to ground
 */
#ifndef BOARD_H
#define BOARD_H

#include "device.h"
#include "rig.h"

#if !defined(__AVR_ATmega2560__) || F_CPU != 16000000L
#error "This sketch is for the Arduino Mega 2560. Choose that board under Tools."
#endif

HK_REQUIRE(the_board_has_one_axis, HK_AXES == 1);

void board_start(void);
/* Sleeps until the next millisecond, then does all of its work. */
void board_tick(void);

void amplifier_start(void);
void amplifier_drive(bool enabled, int16_t effort);

void encoder_start(void);
void encoder_read(hk_inputs *inputs);

void serial_start(void);
uint8_t serial_waiting(void);
uint8_t serial_read(void);
/* Sends all of the bytes, or none if there is no room. */
void serial_write(const uint8_t *bytes, uint8_t size);

#endif
