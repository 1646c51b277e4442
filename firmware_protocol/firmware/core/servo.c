#include "servo.h"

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

/* Whether the axis keeps gaining speed against all the effort that it may have. */
static bool runs_away(hk_servo *servo, int16_t effort, bool saturated, uint16_t leak) {
    int32_t pace = hk_abs(servo->speed);
    if (saturated && (effort > 0) != (servo->speed > 0)) {
        servo->slowest = hk_min(pace, servo->slowest + hk_amplify(hk_abs(effort), leak));
    } else {
        servo->slowest = pace;
    }
    return pace - servo->slowest > servo->settings.runaway_speed;
}

static void smooth(hk_servo *servo, int16_t effort) {
    int32_t change = ((int32_t)effort - servo->smooth_effort) >> HK_EFFORT_FILTER_BITS;
    servo->smooth_effort = (int16_t)(servo->smooth_effort + change);
}

/* Lets feedback build only so far with no count. If no count answers that push, it pulls back as hard. */
static int16_t withhold(hk_servo *servo, int16_t effort, int16_t feedforward, int16_t least, int16_t greatest) {
    int32_t deadband = servo->settings.freeze_deadband, most = servo->settings.freeze_effort;
    if (servo->travel) {
        /* The last effort alone would hold the damper's answer to a count, and the smooth one lags a ramp. */
        servo->least_at_count = (int16_t)hk_min(servo->smooth_effort, servo->effort);
        servo->greatest_at_count = (int16_t)hk_max(servo->smooth_effort, servo->effort);
        servo->blind_push = servo->pulled_ticks = 0;
        servo->moving_ticks = hk_abs(servo->speed) > HK_STEADY_SPEED && !hk_servo_is_calm(servo) ? HK_FREEZE_TICKS : 0;
    } else if (servo->blind_push >= HK_FREEZE_TICKS * most) {
        servo->pulled_ticks++;
        effort = (int16_t)hk_clamp(servo->pull, least, greatest);
    } else {
        int16_t floor = servo->least_at_count, ceiling = servo->greatest_at_count;
        /* The dead band is for stiction, which holds no moving axis. Nor may it hide a push that is at its bound. */
        if (servo->moving_ticks && !servo->blind_push) servo->moving_ticks--;
        if (servo->moving_ticks || effort == least || effort == greatest) {
            deadband = hk_min(deadband, hk_max(deadband - 2 * (int32_t)servo->settings.friction, most >> 2));
        }
        if (servo->row.stiffness == 0) { /* With no spring nothing builds up, so the feed-forward is free. */
            floor = (int16_t)hk_min(floor, feedforward);
            ceiling = (int16_t)hk_max(ceiling, feedforward);
        }
        effort = (int16_t)hk_clamp(effort, floor - deadband - most, ceiling + deadband + most);
        effort = hk_clamp16(effort, least, greatest);
        int32_t base = hk_clamp16(effort, floor, ceiling), excess = hk_abs(effort - base) - deadband;
        servo->blind_push = excess > 0 ? servo->blind_push + hk_min(excess, most) : 0;
        servo->pull = 2 * base - effort;
    }
    smooth(servo, effort);
    return effort;
}

/* Opposes the speed, and says whether that takes all of the braking effort. */
static bool damp(hk_servo *servo, uint16_t gain) {
    int32_t demand = -hk_amplify(in_speed_units(servo, servo->speed), gain);
    servo->effort = (int16_t)hk_clamp(demand, -servo->settings.brake_effort, servo->settings.brake_effort);
    smooth(servo, servo->effort);
    servo->lag = 0;
    return servo->effort != demand;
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
    if (!jumped) return HK_CAUSE_NONE;
    servo->homed = false;
    return HK_CAUSE_ENCODER_JUMP;
}

void hk_servo_set_home(hk_servo *servo, int32_t offset) {
    servo->home_offset = hk_plus(servo->home_offset, offset);
    servo->position = hk_plus(servo->position, offset);
    servo->homed = true;
    servo->index_seen = false;
}

void hk_servo_locate(hk_servo *servo, bool homed) {
    servo->homed = homed;
    servo->has_counted = servo->index_seen = false;
    servo->home_offset = servo->speed = servo->speed_sum = servo->travel = 0;
}

hk_cause hk_servo_begin(hk_servo *servo, const hk_load_axis *move, const hk_row *first, uint8_t period_ticks,
                        bool holding, bool homed) {
    const hk_axis_settings *settings = &servo->settings;
    int32_t from_held = hk_minus(move->origin, hk_plus(servo->origin, servo->target >> HK_SUBCOUNT_BITS));
    bool goes_on = holding && -settings->start_error <= from_held && from_held <= settings->start_error;
    servo->origin = move->origin;
    servo->scale = move->scale;
    servo->turned = false;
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

void hk_servo_start_afresh(hk_servo *servo, int16_t effort) {
    servo->target_speed_sum = servo->blind_push = servo->pulled_ticks = 0;
    servo->moving_ticks = 0;
    servo->effort = servo->smooth_effort = servo->least_at_count = servo->greatest_at_count = effort;
    servo->slowest = hk_abs(servo->speed);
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
    servo->pace = (int16_t)in_speed_units(servo, servo->speed);
    return HK_CAUSE_NONE;
}

void hk_servo_give(hk_servo *servo, int16_t effort) {
    servo->effort = effort;
    smooth(servo, effort);
    servo->slowest = hk_abs(servo->speed);
}

hk_cause hk_servo_follow(hk_servo *servo, bool guided) {
    const hk_row *row = &servo->row;
    int32_t feedforward = servo->feedforward, error = beyond_dead_zone(servo, servo->behind);
    /* During a blind push, first find out whether the encoder counts. */
    if (hk_abs(error) > servo->error_limit && !servo->blind_push) return HK_CAUSE_FOLLOWING_ERROR;

    /* Both speeds pass the same filter, so it is their difference that is low-passed. */
    int32_t speed_error = (servo->target_speed_sum >> HK_SPEED_FILTER_BITS) - servo->speed;
    int32_t demand = feedforward + hk_amplify(hk_shift_down(error, servo->scale), row->stiffness) +
                     hk_amplify(in_speed_units(servo, speed_error), row->damping);
    int16_t limit = servo->effort_limit;
    int16_t least = hk_clamp16(row->least_effort, (int16_t)-limit, limit);
    int16_t greatest = hk_clamp16(row->greatest_effort, (int16_t)-limit, limit);
    int16_t effort = (int16_t)hk_clamp(demand, least, greatest);
    if (runs_away(servo, effort, guided && effort != demand, servo->settings.runaway_leak)) return HK_CAUSE_REVERSED;
    servo->effort = withhold(servo, effort, (int16_t)feedforward, least, greatest);
    if (servo->pulled_ticks < HK_FREEZE_TICKS) return HK_CAUSE_NONE;
    servo->homed = false;
    return HK_CAUSE_ENCODER_FROZEN;
}

/* The speed estimate goes on rising for a moment, which must not count against the new sign. */
void hk_servo_turn_round(hk_servo *servo) {
    servo->turned = true;
    servo->slowest = hk_abs(servo->speed) + servo->settings.runaway_speed;
}

hk_cause hk_servo_brake(hk_servo *servo, uint16_t ticks, bool latching) {
    int32_t before = servo->slowest;
    int16_t earlier_effort = servo->smooth_effort;
    bool saturated = damp(servo, servo->settings.brake_damping);
    bool pushed = servo->speed > 0 ? earlier_effort > 0 : servo->speed < 0 && earlier_effort < 0;
    if (ticks < HK_BRAKE_DELAY_TICKS && pushed) servo->smooth_effort = earlier_effort;
    /* A soft brake saturates only at a speed that is too high already. */
    if (latching && !servo->settings.weighted) saturated |= hk_abs(servo->speed) > 2 * servo->settings.runaway_speed;
    bool runs = runs_away(servo, servo->smooth_effort, saturated, 0);
    /* A light rotor slows across its backlash, and the crank then knocks it past its first speed. */
    int32_t dip = before - servo->slowest, step = dip >> HK_RATTLE_FILTER_BITS;
    if (dip > 0) servo->slowest = ticks < HK_KNOCK_TICKS ? before + step : before - step;
    if (servo->turned) servo->effort = (int16_t)-servo->effort;
    return runs ? HK_CAUSE_REVERSED : HK_CAUSE_NONE;
}

/* Damps lightly. On a miswired axis that would add speed instead, so it ends at the ceiling. */
hk_cause hk_servo_idle(hk_servo *servo) {
    damp(servo, servo->settings.idle_damping);
    servo->slowest = hk_abs(servo->speed);
    return in_speed_units(servo, servo->slowest) > servo->settings.max_speed ? HK_CAUSE_REVERSED : HK_CAUSE_NONE;
}

bool hk_servo_is_calm(const hk_servo *servo) {
    return in_speed_units(servo, hk_abs(servo->speed)) <= servo->settings.calm_speed;
}
