#include "servo.h"

#include <string.h>

#include "integers.h"

#define HALF_COUNT (1 << (HK_SUBCOUNT_BITS - 1))

static int32_t in_speed_units(const hk_servo *servo, int32_t subcounts_a_tick) {
    return hk_shift_down(subcounts_a_tick, servo->settings.speed_shift);
}

static int32_t in_subcounts(const hk_servo *servo, int32_t steps) { return hk_shift_up(steps, servo->scale); }

static bool in_range(const hk_servo *servo, int32_t offset) {
    return servo->least <= offset && offset <= servo->greatest;
}

static int32_t beyond_dead_zone(const hk_servo *servo, int32_t lag) {
    if (lag > 0) return hk_max(lag - in_subcounts(servo, servo->row.dead_zone_below), 0);
    return hk_min(lag + in_subcounts(servo, servo->row.dead_zone_above), 0);
}

hk_cause hk_servo_sense(hk_servo *servo, int32_t count) {
    const int32_t far = 2 * (int32_t)HK_MAX_STEP;
    int32_t travel = servo->has_counted ? hk_clamp(hk_minus(count, servo->count), -far, far) : 0;
    servo->has_counted = true;
    servo->count = count;
    servo->position = hk_plus(count, servo->home_offset);
    /* Half the last travel is allowed on top, for a tick that comes late. */
    bool jumped = hk_abs(travel) > HK_MAX_STEP ||
                  hk_abs(travel - servo->travel) > servo->settings.jump + (hk_abs(servo->travel) >> 1);
    servo->travel = (int16_t)hk_clamp(travel, -HK_MAX_STEP, HK_MAX_STEP);
    servo->speed_sum += hk_subcounts(servo->travel) - servo->speed;
    servo->speed = servo->speed_sum >> HK_SPEED_FILTER_BITS;
    servo->scaled_speed = hk_saturate(in_speed_units(servo, servo->speed));
    return jumped ? HK_CAUSE_ENCODER_JUMP : HK_CAUSE_NONE;
}

void hk_servo_set_home(hk_servo *servo, int32_t offset) {
    servo->home_offset = hk_plus(servo->home_offset, offset);
    servo->position = hk_plus(servo->position, offset);
    servo->homed = true;
    servo->index_passes = 0;
}

void hk_servo_locate(hk_servo *servo, bool homed) {
    servo->homed = homed;
    servo->has_counted = false;
    servo->index_passes = 0;
    servo->home_offset = servo->speed = servo->speed_sum = servo->scaled_speed = servo->travel = 0;
}

hk_cause hk_servo_begin(hk_servo *servo, const hk_load_axis *move, const hk_row *first, uint8_t period_ticks,
                        bool holding, bool homed) {
    const hk_axis_settings *settings = &servo->settings;
    int32_t from_held = hk_minus(move->origin, hk_plus(servo->origin, servo->target >> HK_SUBCOUNT_BITS));
    bool goes_on = holding && -settings->start_error <= from_held && from_held <= settings->start_error;
    servo->origin = move->origin;
    servo->scale = move->scale;
    servo->least = move->least;
    servo->greatest = move->greatest;
    if (homed && settings->ranged) {
        servo->least = hk_max(servo->least, hk_minus(settings->least_position, move->origin));
        servo->greatest = hk_min(servo->greatest, hk_minus(settings->greatest_position, move->origin));
    }
    int32_t speed_limit = hk_min(move->speed_limit, homed ? settings->max_speed : settings->probing_speed);
    servo->speed_limit = hk_shift_up(speed_limit, settings->speed_shift);
    servo->reach = hk_shift_down(servo->speed_limit * period_ticks + HALF_COUNT, servo->scale);
    servo->error_limit = in_subcounts(servo, move->error_limit);
    servo->effort_limit = homed ? HK_FULL_EFFORT : settings->probing_effort;

    int32_t offset = hk_minus(servo->position, move->origin);
    if (!in_range(servo, offset)) return HK_CAUSE_FAR_START;
    servo->row_place = 0;
    hk_cause cause = hk_servo_aim(servo, first, true);
    if (cause) return cause;
    hk_servo_arrive(servo);
    servo->target = servo->row_place;
    if (!goes_on) {
        int32_t error = hk_abs(beyond_dead_zone(servo, servo->target - hk_subcounts(offset)));
        if (error > servo->error_limit || error >> HK_SUBCOUNT_BITS > settings->start_error) return HK_CAUSE_FAR_START;
    }
    return HK_CAUSE_NONE;
}

void hk_servo_start_afresh(hk_servo *servo) {
    servo->target_speed_sum = 0;
    memset(&servo->stall, 0, sizeof servo->stall);
}

hk_cause hk_servo_aim(hk_servo *servo, const hk_row *row, bool at_rest) {
    int32_t place = servo->row_place + in_subcounts(servo, row->advance);
    bool sound = hk_abs(row->advance) <= servo->reach && hk_abs(row->speed) <= (at_rest ? 0 : servo->reach) &&
                 in_range(servo, (place + HALF_COUNT) >> HK_SUBCOUNT_BITS) &&
                 -HK_FULL_EFFORT <= row->feedforward && row->feedforward <= HK_FULL_EFFORT &&
                 -HK_FULL_EFFORT <= row->least_effort && row->least_effort <= row->greatest_effort &&
                 row->greatest_effort <= HK_FULL_EFFORT;
    if (!sound) return HK_CAUSE_BAD_ROW;
    servo->next_row = *row;
    servo->next_place = place;
    return HK_CAUSE_NONE;
}

void hk_servo_arrive(hk_servo *servo) {
    servo->row = servo->next_row;
    servo->row_place = servo->next_place;
}

hk_cause hk_servo_track(hk_servo *servo, const hk_weights *weights) {
    int32_t offset = hk_minus(servo->position, servo->origin);
    if (!in_range(servo, offset)) return HK_CAUSE_OUT_OF_RANGE;
    if (hk_abs(servo->speed) > servo->speed_limit) return HK_CAUSE_OVERSPEED;

    const hk_row *row = &servo->row, *ahead = &servo->next_row;
    int32_t target = servo->row_place, feedforward = row->feedforward;
    /* On a row itself every weight is zero, and that is the tick with the most other work. */
    if (weights->share) {
        int32_t curve = hk_times(weights->advance, ahead->advance) + hk_times(weights->start_speed, row->speed) +
                        hk_times(weights->end_speed, ahead->speed);
        target += hk_shift_down(curve, (uint8_t)(HK_WEIGHT_BITS - servo->scale));
        uint16_t share = (uint16_t)((uint16_t)weights->share << (16 - HK_WEIGHT_BITS));
        feedforward += hk_part(ahead->feedforward - feedforward, share);
    }
    servo->target_speed_sum += target - servo->target - (servo->target_speed_sum >> HK_SPEED_FILTER_BITS);
    servo->target = target;
    servo->behind = target - hk_subcounts(offset);
    servo->lag = hk_saturate(hk_shift_down(servo->behind, servo->scale));
    servo->feedforward = (int16_t)feedforward;
    return HK_CAUSE_NONE;
}

hk_cause hk_servo_follow(hk_servo *servo) {
    const hk_row *row = &servo->row;
    int32_t feedforward = servo->feedforward, error = beyond_dead_zone(servo, servo->behind);
    /* While a push waits for a count, the stall guard first finds out whether the encoder is dead. */
    bool awaits_count = servo->stall.ramp || (servo->stall.impulse && servo->stall.silent_ticks > 1);
    if (!awaits_count && hk_abs(error) > servo->error_limit) return HK_CAUSE_FOLLOWING_ERROR;

    /* Both speeds pass the same filter, so it is their difference that is low-passed. */
    int32_t speed_error = (servo->target_speed_sum >> HK_SPEED_FILTER_BITS) - servo->speed;
    int32_t demand = feedforward + hk_amplify(hk_shift_down(error, servo->scale), row->stiffness) +
                     hk_amplify(in_speed_units(servo, speed_error), row->damping);
    int16_t limit = servo->effort_limit;
    int16_t least = hk_clamp16(row->least_effort, (int16_t)-limit, limit);
    int16_t greatest = hk_clamp16(row->greatest_effort, (int16_t)-limit, limit);
    int16_t effort = (int16_t)hk_clamp(demand, least, greatest);
    hk_cause cause = hk_servo_give(servo, effort, servo->feedforward, least, greatest, 0);
    return cause ? cause : hk_servo_watch(servo, hk_abs(servo->speed) > servo->guard.fast_speed);
}

hk_cause hk_servo_give(hk_servo *servo, int16_t effort, int16_t neutral, int16_t least, int16_t greatest,
                       int16_t helped) {
    int16_t push = hk_saturate((int32_t)effort - neutral), friction = servo->settings.friction;
    friction = (int16_t)(friction + (friction >> 2)); /* Stiction is a quarter more. */
    if (helped > friction) friction = helped;
    if (servo->travel) hk_stall_count(&servo->stall, servo->travel, hk_servo_is_calm(servo));
    int32_t given = hk_stall_shape(&servo->stall, push, friction, &servo->settings, servo->guard.blind_impulse);
    if (given != push) {
        effort = (int16_t)hk_clamp((int32_t)neutral + given, least, greatest);
        servo->guarded = true;
    }
    servo->effort = effort;
    return servo->stall.is_dead ? HK_CAUSE_ENCODER_FROZEN : HK_CAUSE_NONE;
}

static hk_cause watch(hk_servo *servo, bool may_test, int16_t threshold) {
    hk_reversal_test *test = &servo->reversal;
    int16_t effort = hk_reversal_shape(test, servo->effort, servo->speed, may_test, threshold, &servo->guard);
    if (effort != servo->effort) servo->guarded = true;
    servo->effort = (int16_t)(servo->inverted ? -effort : effort);
    if (!test->is_reversed) return HK_CAUSE_NONE;
    servo->inverted = !servo->inverted;
    test->is_reversed = false;
    return HK_CAUSE_REVERSED;
}

hk_cause hk_servo_watch(hk_servo *servo, bool may_test) {
    int16_t ceiling = servo->settings.brake_effort;
    return watch(servo, may_test, (int16_t)(ceiling - (ceiling >> 2)));
}

hk_cause hk_servo_damp(hk_servo *servo, uint16_t gain) {
    int16_t most = servo->drive.bridge ? 0 : servo->settings.brake_effort;
    servo->effort = (int16_t)hk_clamp(-hk_amplify(servo->scaled_speed, gain), -most, most);
    servo->lag = 0;
    /* A soft brake reaches its ceiling only at a speed that is too high already. */
    int32_t at_speed = hk_amplify(in_speed_units(servo, servo->guard.fast_speed), servo->settings.brake_damping);
    return watch(servo, !hk_servo_is_calm(servo), (int16_t)hk_min(servo->settings.brake_effort, at_speed));
}

bool hk_servo_awaits_proof(const hk_servo *servo) {
    return !servo->proved && servo->guard.proof_counts > 0 && servo->row.least_effort < servo->row.greatest_effort;
}

bool hk_servo_is_calm(const hk_servo *servo) {
    return (uint16_t)(servo->scaled_speed < 0 ? -servo->scaled_speed : servo->scaled_speed) <= servo->settings.calm_speed;
}

bool hk_servo_has_strayed(const hk_servo *servo) {
    int32_t offset = hk_minus(servo->position, servo->origin);
    return !in_range(servo, offset) ||
           hk_abs(beyond_dead_zone(servo, servo->target - hk_subcounts(offset))) > servo->error_limit;
}
