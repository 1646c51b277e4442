/* One axis: its encoder, control law and guards. A function that finds a fault returns its cause. */
#ifndef HK_SERVO_H
#define HK_SERVO_H

#include "load_cell.h"

/* A place between two rows: the share of the period, and the cubic Hermite weights there. */
typedef struct {
    int16_t share, advance, start_speed, end_speed;
} hk_weights;

/* Starts as all zeros, but for `settings` and `homed`. */
typedef struct {
    int32_t position; /* Counts. It wraps. */
    int32_t speed;    /* Subcounts a tick, low-passed. */
    int16_t pace;     /* In a move, the same in speed units. */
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

    int16_t smooth_effort;
    int16_t least_at_count, greatest_at_count;
    int32_t blind_push, pull;
    uint8_t pulled_ticks;
    uint8_t moving_ticks;
    bool turned; /* The axis seems reversed, so braking takes the other sign until the next move. */
    int32_t slowest;

    bool homed;
    bool has_counted;
    bool index_seen;
    int32_t index_count; /* The encoder's own count at the last index pass. */
    int32_t count;
    int32_t home_offset;
    int32_t speed_sum;
    hk_row row, next_row;
    hk_axis_settings settings;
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
/* Forgets what the guards saw before this move. */
void hk_servo_start_afresh(hk_servo *servo, int16_t effort);
/* Takes the row that ends the coming period, unless it is unsound. No part of a refused row is played. */
hk_cause hk_servo_aim(hk_servo *servo, const hk_row *row, bool at_rest);
void hk_servo_arrive(hk_servo *servo);

/* Finds the set-point of a tick in a move, or on its last row. */
hk_cause hk_servo_track(hk_servo *servo, const hk_weights *weights);

/* Each of these sets the effort of one tick. The first takes that of the handle's law. */
void hk_servo_give(hk_servo *servo, int16_t effort);
hk_cause hk_servo_follow(hk_servo *servo, bool guided);
hk_cause hk_servo_brake(hk_servo *servo, uint16_t ticks, bool latching);
hk_cause hk_servo_idle(hk_servo *servo);

void hk_servo_turn_round(hk_servo *servo);
bool hk_servo_is_calm(const hk_servo *servo);

#endif
