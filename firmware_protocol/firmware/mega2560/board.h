/* The Arduino Mega 2560 under the core.
 *
 *   signal            first axis   second axis
 *   encoder A         21 (PD0)     19 (PD2)     A leads B as the count rises
 *   encoder B         20 (PD1)     18 (PD3)
 *   encoder index      2 (PE4)      3 (PE5)
 *   PWM                6 (PH3)      7 (PH4)
 *   direction         22 (PA0)     23 (PA1)     high for effort that raises the count
 *   enable            24 (PA2)                  high to drive; needs a pull-down, as it floats during a reset
 *   emergency stop    25 (PA3)                  a normally-closed contact to ground
 */
#ifndef BOARD_H
#define BOARD_H

#include "device.h"
#include "rig.h"

#if !defined(__AVR_ATmega2560__) || F_CPU != 16000000L
#error "This sketch is for the Arduino Mega 2560. Choose that board under Tools."
#endif

void board_start(void);
/* Sleeps until the next millisecond, then does all of its work. */
void board_tick(void);

void amplifier_start(void);
void amplifier_drive(bool enabled, const int16_t efforts[HK_AXES]);

void encoders_start(void);
void encoders_read(hk_inputs *inputs);

void serial_start(void);
uint8_t serial_waiting(void);
uint8_t serial_read(void);
/* Sends all of the bytes, or none if there is no room. */
void serial_write(const uint8_t *bytes, uint8_t size);

#endif
