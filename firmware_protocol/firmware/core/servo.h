/* One axis: its encoder, control law and guards. A function that finds a fault returns its cause. */
#ifndef HK_SERVO_H
#define HK_SERVO_H

#include "guards.h"
#include "load_cell.h"

/* A place between two rows: the share of the period, and the cubic Hermite weights there. */
typedef struct {
    int16_t share, advance, start_speed, end_speed;
} hk_weights;

/* Starts as all zeros, but for the settings and `homed`. */
typedef struct {
    int32_t position; /* Counts. It wraps. */
    int32_t speed;    /* Subcounts a tick, low-passed. */
    int16_t scaled_speed; /* The same in speed units. */
    int16_t effort;
    int16_t lag;
    int16_t travel;

    /* The move in play. Its places are subcounts from its origin. */
    uint8_t scale;
    int32_t origin;
    int32_t target, behind;
    int16_t feedforward;
    int32_t row_place, next_place;
    int32_t target_speed_sum;
    int32_t least, greatest;
    int32_t speed_limit;
    int32_t error_limit;
    int16_t effort_limit;
    int32_t reach; /* The most steps that a row may cover. */

    bool inverted; /* The axis was found reversed, so it is braked with the other sign. */
    bool proved;   /* The polarity has been proved since the handle was last free. */
    bool guarded;  /* A guard has changed the effort since this was last cleared. */
    hk_stall_guard stall;
    hk_reversal_test reversal;

    bool homed;
    bool has_counted;
    uint8_t index_passes; /* From 1 to 255 and round again, or 0 for none. */
    int32_t index_count; /* The encoder's own count at the last index pass. */
    int32_t count;
    int32_t home_offset;
    int32_t speed_sum;
    hk_row row, next_row;
    hk_axis_settings settings;
    hk_guard_settings guard;
    hk_drive_settings drive;
    hk_cell_settings cell;
#if HK_AXES == 1
    hk_load_cell load_cell;
#endif
} hk_servo;

hk_cause hk_servo_sense(hk_servo *servo, int32_t count);
void hk_servo_set_home(hk_servo *servo, int32_t offset);
void hk_servo_locate(hk_servo *servo, bool homed);

/* Takes up a move, inside the ceilings. `homed` says that every axis is. */
hk_cause hk_servo_begin(hk_servo *servo, const hk_load_axis *move, const hk_row *first, uint8_t period_ticks,
                        bool holding, bool homed);
/* Forgets the set-point and the push of the last move. */
void hk_servo_start_afresh(hk_servo *servo);
/* Takes the row that ends the coming period, unless it is unsound. No part of a refused row is played. */
hk_cause hk_servo_aim(hk_servo *servo, const hk_row *row, bool at_rest);
void hk_servo_arrive(hk_servo *servo);

/* Finds the set-point of a tick in a move, or on its last row. */
hk_cause hk_servo_track(hk_servo *servo, const hk_weights *weights);

/* Sets the effort by the joint's own law. */
hk_cause hk_servo_follow(hk_servo *servo);
/* Takes a law's effort, past the stall guard. `neutral` bears the rig itself, and up to `helped` is free. */
hk_cause hk_servo_give(hk_servo *servo, int16_t effort, int16_t neutral, int16_t least, int16_t greatest,
                       int16_t helped);
/* Opposes the speed. A bridge's motor is shorted instead. */
hk_cause hk_servo_damp(hk_servo *servo, uint16_t gain);
/* Passes the effort through the reversal test, and gives it the sign that the motor needs. */
hk_cause hk_servo_watch(hk_servo *servo, bool may_test);

/* An axis whose row allows no effort cannot be proved, and need not be. */
bool hk_servo_awaits_proof(const hk_servo *servo);
bool hk_servo_is_calm(const hk_servo *servo);
/* Whether the move would trip where the axis now is. */
bool hk_servo_has_strayed(const hk_servo *servo);

#endif
