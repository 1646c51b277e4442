#include "polarity.h"

#include "integers.h"

#define NO_AXIS HK_AXES

static void begin_leg(hk_axis_proof *proof, const hk_servo *servo) {
    proof->start = servo->position;
    proof->ramp = proof->furthest_back = proof->first_speed = proof->ticks = 0;
}

static void end_leg(hk_axis_proof *proof, const hk_servo *servo, bool followed) {
    proof->legs++;
    proof->forward = !proof->forward;
    proof->followed = (uint8_t)(followed ? proof->followed + 1 : 0);
    begin_leg(proof, servo);
}

static void turn_round(hk_axis_proof *proof, hk_servo *servo) {
    servo->inverted = !servo->inverted;
    proof->anchor = servo->position;
    proof->forward = servo->speed > 0;
    end_leg(proof, servo, false);
}

static int32_t counts_from(int32_t start, int32_t end) {
    return hk_clamp(hk_minus(end, start), -HK_MAX_SPAN, HK_MAX_SPAN);
}

static bool is_done(const hk_axis_proof *proof, const hk_servo *servo) {
    return proof->followed >= HK_PROOF_LEGS << servo->inverted;
}

static bool is_hopeless(const hk_axis_proof *proof, const hk_servo *servo) {
    int32_t away = hk_abs(counts_from(proof->origin, servo->position));
    return proof->legs > HK_MOST_LEGS || away > (int32_t)servo->guard.proof_counts * HK_PROOF_ROOM;
}

static hk_cause act(hk_axis_proof *proof, hk_servo *servo, bool ramps) {
    int16_t most = servo->settings.probing_effort, step = (int16_t)((most >> HK_PROOF_RAMP_BITS) + 1);
    if (proof->ticks < HK_LEG_TICKS) proof->ticks++;
    if (ramps) proof->ramp += proof->forward ? step : -step;
    int32_t error = hk_subcounts(counts_from(servo->position, proof->anchor));
    if (is_done(proof, servo)) { /* Friction and cogging would hold it short of where it began. */
        int32_t near = (int32_t)servo->guard.proof_counts << 6; /* A quarter of a leg. */
        int16_t way = (int16_t)((error > near) - (error < -near));
        bool stuck = way * proof->ramp > 0 && !servo->travel;
        proof->ramp = stuck ? proof->ramp + way * step : way * servo->settings.friction;
    }
    int32_t push = proof->ramp + hk_amplify(hk_shift_down(error, servo->scale), proof->stiffness);
    int32_t effort = proof->base + push - hk_amplify(servo->scaled_speed, proof->damping);
    effort = hk_clamp(effort, proof->least, proof->greatest);
    hk_cause cause = hk_servo_give(servo, (int16_t)effort, proof->base, proof->least, proof->greatest, 0);
    servo->guarded = false; /* The proof comes before the move, so it changes none of its forces. */

    int32_t counts = servo->guard.proof_counts, size = hk_abs(servo->speed), against = servo->speed > 0 ? -push : push;
    int32_t moved = counts_from(proof->start, servo->position);
    if (!proof->forward) moved = -moved;
    proof->furthest_back = hk_min(proof->furthest_back, moved);
    if (proof->ticks <= HK_LAG_TICKS) {
        proof->first_speed = hk_max(proof->first_speed, size);
    } else if (size > proof->first_speed && hk_abs(moved) >= 2 * counts && 2 * against >= most) {
        turn_round(proof, servo);
    } else if (ramps && proof->ticks >= HK_SHORTEST_LEG_TICKS && moved - proof->furthest_back >= counts && against < 0) {
        end_leg(proof, servo, true);
    } else if (ramps && proof->ticks == HK_LEG_TICKS) { /* A firm grip gives less. */
        if (moved < 0 && hk_servo_is_calm(servo)) {
            turn_round(proof, servo);
        } else {
            end_leg(proof, servo, moved > 0);
        }
    }
    if (servo->inverted) servo->effort = (int16_t)-servo->effort;
    return cause;
}

void hk_proof_begin(hk_proof *proof, const hk_servo servos[HK_AXES], bool keeps_effort, bool at_handle, bool waking) {
    proof->outcome = HK_PROOF_RUNNING;
    proof->turn = NO_AXIS;
    proof->settle = HK_SETTLE_TICKS;
    proof->wait = 0;
    HK_EACH_AXIS(axis) {
        const hk_servo *servo = &servos[axis];
        const hk_row *row = &servo->row;
        hk_axis_proof *each = &proof->axes[axis];
        if (waking && servo->guard.wake_ticks > proof->wait) proof->wait = servo->guard.wake_ticks;
        each->base = keeps_effort ? servo->effort : row->feedforward;
        each->stiffness = at_handle ? 0 : row->stiffness;
        each->damping = at_handle || !row->damping ? servo->settings.brake_damping : row->damping;
        int16_t most = (int16_t)(each->base < 0 ? -each->base : each->base);
        if (most < servo->settings.probing_effort) most = servo->settings.probing_effort;
        if (most > servo->effort_limit) most = servo->effort_limit;
        each->least = hk_clamp16((int16_t)-most, row->least_effort, row->greatest_effort);
        each->greatest = hk_clamp16(most, row->least_effort, row->greatest_effort);
        each->anchor = each->origin = servo->position;
        each->forward = each->base <= 0;
        each->legs = 0;
        each->followed = hk_servo_awaits_proof(servo) ? 0 : HK_PROOF_LEGS;
        begin_leg(each, servo);
    }
}

hk_cause hk_proof_act(hk_proof *proof, hk_servo servos[HK_AXES], uint8_t *fault_axis) {
    uint8_t turn = NO_AXIS;
    if (proof->wait) {
        proof->wait--;
    } else {
        HK_EACH_AXIS(axis) {
            bool inverted = servos[axis].inverted, done = is_done(&proof->axes[axis], &servos[axis]);
            *fault_axis = axis;
            if (done && inverted) return HK_CAUSE_REVERSED;
            if (!done && (turn == NO_AXIS || inverted)) turn = axis;
        }
        if (turn != NO_AXIS && turn != proof->turn) begin_leg(&proof->axes[turn], &servos[turn]);
        proof->turn = turn;
        proof->settle = (uint8_t)(turn == NO_AXIS ? proof->settle - 1 : HK_SETTLE_TICKS);
    }
    if (!proof->settle) proof->outcome = HK_PROOF_PASSED;
    HK_EACH_AXIS(axis) {
        hk_axis_proof *each = &proof->axes[axis];
        hk_servo *servo = &servos[axis];
        if (proof->wait && !servo->settings.weighted) { /* While its amplifier wakes, it is left alone. */
            each->anchor = each->origin = each->start = servo->position;
            servo->effort = 0;
        } else {
            hk_cause cause = act(each, servo, axis == turn);
            *fault_axis = axis;
            if (cause) return cause;
        }
        if (is_hopeless(each, servo) || (proof->outcome && servo->inverted)) proof->outcome = HK_PROOF_UNJUDGED;
    }
    return HK_CAUSE_NONE;
}
