#include "load_cell.h"

#include "integers.h"

#define LEAST_READING (-32764) /* With its lowest bits cleared it is still a value that a channel can carry. */

static void count_swings(hk_load_cell *state, const hk_cell_settings *cell) {
    int32_t swing = (int32_t)state->effort - state->mean;
    state->mean = (int16_t)(state->mean + (swing >> 4));
    int8_t side = (int8_t)((swing > cell->swing) - (swing < -(int32_t)cell->swing));
    if (!state->admitted || state->since_swing >= HK_CELL_SWING_SAMPLES) {
        state->side = 0;
        state->swings = state->since_swing = 0;
    } else if (side && side != state->side) {
        state->side = side;
        state->swings++;
        state->since_swing = 0;
    } else if (state->swings) {
        state->since_swing++;
    }
}

void hk_load_cell_sense(hk_load_cell *state, const hk_cell_settings *cell, bool has_sample, int32_t sample) {
    if (!has_sample) {
        if (state->silent_ticks < HK_CELL_WAKING_TICKS) state->silent_ticks++;
        return;
    }
    bool fast = state->awake && state->silent_ticks < HK_CELL_FAST_TICKS;
    int16_t reading = state->channel, toggle = ~state->channel & HK_CELL_TOGGLE;
    state->silent_ticks = 0;
    state->awake = true;
    /* A sample that was clocked out wrongly is zeros and then ones, as is that of a chip with no supply. */
    if ((sample & hk_plus(sample, 1)) == 0 || sample == state->sample) {
        if (state->useless_samples < HK_CELL_STUCK_SAMPLES) state->useless_samples++;
    } else {
        state->sample = sample;
        state->useless_samples = 0;
        int16_t fresh = (int16_t)hk_max(sample >> HK_CELL_READING_BITS, LEAST_READING);
        int16_t effort = hk_saturate(hk_amplify((int32_t)fresh - cell->zero, cell->scale));
        if (cell->reversed) effort = (int16_t)-effort;
        state->stepped = !state->stepped && hk_abs((int32_t)effort - state->effort) > 2 * (int32_t)cell->swing;
        if (!state->stepped) {
            state->effort = effort;
            reading = fresh;
        }
    }
    state->channel = (int16_t)((reading & ~(HK_CELL_TOGGLE | HK_CELL_FAST)) | toggle | (fast ? HK_CELL_FAST : 0));
    count_swings(state, cell);
}

void hk_load_cell_rest(hk_load_cell *state, const hk_cell_settings *cell, int16_t speed) {
    state->second_sum = (int32_t)state->effort * (1 << HK_CELL_FILTER_BITS);
    state->first_sum = (int32_t)hk_saturate(hk_amplify(speed, cell->inertia)) * (1 << HK_CELL_FILTER_BITS);
    state->first_sum += state->second_sum;
    state->friction_sum = state->viscous = 0;
    state->wrong_ticks = state->forced_ticks = 0;
    state->admitted = false;
}

hk_cause hk_load_cell_check(hk_load_cell *state, const hk_cell_settings *cell, const hk_row *row, int16_t effort,
                            int16_t speed) {
    state->admitted = false;
    if (state->silent_ticks >= (state->awake ? HK_CELL_SILENT_TICKS : HK_CELL_WAKING_TICKS)) {
        return HK_CAUSE_LOAD_CELL_SILENT;
    }
    if (state->useless_samples >= HK_CELL_STUCK_SAMPLES) return HK_CAUSE_LOAD_CELL_STUCK;
    if (!cell->tolerance) return HK_CAUSE_NONE;

    /* A filtered acceleration is the speed less its filtered self, so nothing is differenced. */
    int32_t momentum = hk_saturate(hk_amplify(speed, cell->inertia));
    state->first_sum += effort + momentum - (state->first_sum >> HK_CELL_FILTER_BITS);
    state->second_sum +=
        (state->first_sum >> HK_CELL_FILTER_BITS) - momentum - (state->second_sum >> HK_CELL_FILTER_BITS);
    int32_t expected = state->second_sum >> HK_CELL_FILTER_BITS;
    int32_t linkage = hk_clamp(momentum, -(int32_t)cell->linkage, cell->linkage);
    int32_t friction = hk_saturate(expected - state->effort + linkage);
    state->friction_sum += hk_amplify(friction - (state->friction_sum >> 8), cell->response);
    state->viscous = hk_saturate(hk_amplify(speed, cell->viscous));

    /* The gear takes a quarter of what the cell bears. With a warm motor that is up to half of the motor's effort. */
    int32_t borne = hk_max(hk_abs(state->effort) - cell->most_help, 0);
    int32_t loss = hk_max(hk_abs(expected - state->viscous) - cell->most_help, borne >> 1) >> 1;
    bool wrong = hk_abs(friction - state->viscous) > cell->tolerance + loss;
    int32_t bound = hk_max(row->greatest_effort, -(int32_t)row->least_effort);
    bool forced = !wrong && hk_abs(state->effort) > hk_max(2 * (int32_t)cell->most_effort, bound + (bound >> 2));
    uint8_t step = state->channel & HK_CELL_FAST ? HK_CELL_SLOW_PATIENCE : 1;
    if (wrong) {
        state->wrong_ticks += step;
    } else {
        state->wrong_ticks = state->wrong_ticks > step ? (uint16_t)(state->wrong_ticks - step) : 0;
    }
    state->forced_ticks = forced ? (uint16_t)(state->forced_ticks + step) : 0;
    if (state->wrong_ticks >= HK_CELL_WRONG_TICKS * HK_CELL_SLOW_PATIENCE) return HK_CAUSE_LOAD_CELL_WRONG;
    if (state->forced_ticks >= HK_CELL_FORCE_TICKS * HK_CELL_SLOW_PATIENCE) return HK_CAUSE_FORCE_LIMIT;
    return state->swings >= HK_CELL_SWINGS ? HK_CAUSE_SHAKING : HK_CAUSE_NONE;
}

int16_t hk_load_cell_admit(hk_load_cell *state, const hk_cell_settings *cell, int16_t speed, int16_t handle_speed,
                           int16_t speed_limit) {
    state->admitted = true;
    int32_t friction = state->friction_sum >> 8;
    friction -= friction >> HK_CELL_KEPT_BITS;
    friction = state->viscous + hk_clamp(friction - state->viscous, -(int32_t)cell->most_help, cell->most_help);
    int32_t room = (int32_t)speed_limit - (speed_limit >> 2) - hk_abs(handle_speed);
    int32_t most = hk_clamp(hk_amplify(room, cell->fade), 0, HK_FULL_EFFORT);
    return (int16_t)hk_clamp(friction - hk_amplify(speed, cell->damping), -most, most);
}
