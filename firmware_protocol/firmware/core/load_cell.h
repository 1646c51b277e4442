/* A load cell between the gear and the crank: its readings, its guards, and the law that cancels the gear's friction.
 * sim/native/load_cell.py is the specification.
 */
#ifndef HK_LOAD_CELL_H
#define HK_LOAD_CELL_H

#include "protocol.h"

/* Starts as all zeros. */
typedef struct {
    int16_t channel;
    int16_t effort; /* What the gear passes to the crank. */
    int16_t viscous;
    uint16_t silent_ticks;
    uint16_t wrong_ticks, forced_ticks;
    uint8_t useless_samples;
    bool awake; /* A sample has come since boot. */
    bool stepped, admitted;
    int8_t side;
    uint8_t swings, since_swing;
    int16_t mean;
    int32_t sample;
    int32_t first_sum, second_sum, friction_sum;
} hk_load_cell;

/* Called in every tick, with the HX711's signed 24 bits if a conversion has ended. */
void hk_load_cell_sense(hk_load_cell *state, const hk_cell_settings *cell, bool has_sample, int32_t sample);

/* In each tick outside a move, where the motor may be off or shorted: starts the model from no friction. */
void hk_load_cell_rest(hk_load_cell *state, const hk_cell_settings *cell, int16_t speed);

/* In each tick of a move, with the last tick's effort. */
hk_cause hk_load_cell_check(hk_load_cell *state, const hk_cell_settings *cell, const hk_row *row, int16_t effort,
                            int16_t speed);

static inline bool hk_load_cell_admits(const hk_load_cell *state, const hk_cell_settings *cell) {
    return cell->response && cell->tolerance && (state->channel & HK_CELL_FAST);
}

/* The effort to add to the law's push. It fades with the handle's speed, so a false cell cannot throw it. */
int16_t hk_load_cell_admit(hk_load_cell *state, const hk_cell_settings *cell, int16_t speed, int16_t handle_speed,
                           int16_t speed_limit);

#endif
