#include "guards.h"

#include "integers.h"

HK_REQUIRE(silence_fits_a_byte, HK_SILENT_TICKS <= UINT8_MAX);

void hk_stall_count(hk_stall_guard *stall, int16_t travel, bool calm) {
    /* An encoder that has lost one channel counts up and down by one. */
    bool toggled = travel == -stall->last_travel && -1 <= travel && travel <= 1;
    stall->toggles = (uint8_t)(toggled ? stall->toggles + (stall->toggles < HK_MAX_TOGGLES) : 0);
    stall->last_travel = travel;
    if (stall->toggles >= HK_MAX_TOGGLES) return;
    /* The hand moves, or gives way again. */
    if (stall->silent_ticks < HK_MOVING_TICKS || (stall->eased > 0) == (travel > 0)) stall->eased = 0;
    /* No hand stops at once from a speed. One that the motor was holding back would run on without that push. */
    int16_t push = toggled ? stall->borne : stall->last_push;
    stall->borne = calm ? push : 0;
    stall->restraint = !(calm || toggled) && (push < 0) == (travel > 0) ? push : 0;
    /* A toggle may answer a test, but it does not show that a push was borne. */
    if (stall->ramp || !toggled) stall->impulse = 0;
    stall->ramp = stall->silent_ticks = 0;
}

static int16_t pull_back(hk_stall_guard *stall, int16_t friction, int16_t most_pull, int32_t budget) {
    int32_t most = hk_min((int32_t)friction + most_pull, INT16_MAX), given = (int32_t)stall->given + stall->ramp;
    given = stall->ramp > 0 ? hk_min(given, most) : hk_max(given, -most);
    stall->impulse += hk_max((stall->ramp > 0 ? given : -given) - friction, 0);
    stall->is_dead = stall->impulse > 2 * budget;
    return stall->given = (int16_t)given;
}

static int16_t shape(hk_stall_guard *stall, int16_t push, int16_t friction, const hk_axis_settings *settings,
                     int32_t budget) {
    int16_t slow = (int16_t)((settings->brake_effort >> HK_SLOW_RAMP_BITS) + 1);
    if (stall->ramp) {
        int16_t given = pull_back(stall, friction, settings->freeze_effort, budget);
        stall->eased = stall->ramp == slow || stall->ramp == -slow ? (int32_t)push - given : 0;
        return given;
    }
    if (stall->eased) { /* A push that was eased slowly comes back as slowly. */
        stall->eased = hk_clamp(stall->eased - hk_clamp(stall->eased, -slow, slow), hk_min(push, 0), hk_max(push, 0));
        push = (int16_t)(push - stall->eased);
    }
    if (stall->silent_ticks < (stall->eased ? HK_MOVING_TICKS : HK_SILENT_TICKS)) stall->silent_ticks++;
    bool forward = push > 0;
    int16_t load = (int16_t)((forward ? push : -push) - friction);
    if (load <= 0) {
        stall->toggles = 0; /* A servo at rest dithers on the edge of a count too, but with no lasting push. */
        stall->borne = 0;   /* The hand may let go now, and no count would show it. */
        return push;
    }
    int16_t borne = (int16_t)(forward ? stall->borne : -stall->borne), back = (int16_t)(forward ? -slow : slow);
    if (borne < 0) borne = 0;
    if (load > borne) stall->impulse += load - borne;
    if (stall->impulse > budget) {
        stall->ramp = (int16_t)(back * (1 << HK_FAST_RAMP_BITS));
        stall->given = (int16_t)(forward ? borne : -borne);
        stall->impulse = 0;
    } else if (borne && stall->silent_ticks >= HK_SILENT_TICKS &&
               load > (friction >> 1) + (settings->brake_effort >> HK_LOAD_BITS)) {
        stall->ramp = back;
        stall->given = push;
        stall->impulse = 0;
    }
    return push;
}

int32_t hk_stall_shape(hk_stall_guard *stall, int16_t push, int16_t friction, const hk_axis_settings *settings,
                       int32_t budget) {
    if (stall->restraint && stall->silent_ticks >= 2 * HK_MOVING_TICKS && !stall->ramp) {
        stall->impulse = stall->restraint = 0; /* A slight one, which a gear's friction has taken over. */
    }
    int32_t restraint = stall->restraint;
    stall->last_push = push;
    return restraint + shape(stall, hk_saturate(push - restraint), friction, settings, budget);
}

static void enter(hk_reversal_test *test, uint8_t stage) {
    test->stage = stage;
    test->ticks = 0;
}

int16_t hk_reversal_shape(hk_reversal_test *test, int16_t effort, int32_t speed, bool may_test, int16_t threshold,
                          const hk_guard_settings *guard) {
    int32_t size = hk_abs(speed);
    if (test->stage == HK_CLEARED) {
        /* A hand and a reversed motor may both be driving it. */
        if (may_test && size > guard->fast_speed << HK_RUNAWAY_BITS) {
            test->ticks = 1;
            return 0;
        }
        if (test->ticks || !may_test) enter(test, HK_WATCHING);
    } else if (test->stage == HK_WATCHING) {
        int16_t against = (int16_t)(speed > 0 ? -effort : speed ? effort : 0);
        if (against < threshold || !against) {
            test->ticks = 0;
        } else if (test->ticks < HK_LAG_TICKS) {
            /* A rotor that the effort has slowed by so much may spring back on its belt by as much again. */
            if (!test->ticks++ || size > test->greatest) test->greatest = size;
            test->smooth = (2 * test->greatest - size) << HK_BASELINE_BITS;
        } else {
            int32_t gain = size - hk_shift_down(test->smooth, HK_BASELINE_BITS);
            test->smooth += gain;
            if (may_test && gain > guard->speed_gain) {
                test->least = size - gain;
                test->greatest = size;
                test->smooth = size << HK_RINGING_BITS;
                enter(test, HK_WITHDRAWN);
            }
        }
    } else {
        /* A rotor rings on its belt or rattles in its gear whenever the effort steps, hence a second filter. */
        test->smooth += size - (test->smooth >> HK_RINGING_BITS);
        int32_t smooth = test->smooth >> HK_RINGING_BITS;
        bool withdrawn = test->stage == HK_WITHDRAWN;
        test->ticks++;
        if (withdrawn && test->ticks <= HK_LAG_TICKS) {
            test->greatest = hk_max(test->greatest, size);
        } else if (smooth > test->greatest + (guard->speed_gain << !withdrawn)) {
            enter(test, HK_CLEARED);
        } else if (test->ticks >= HK_INVERTED_TICKS) { /* A hand has held the speed, so nothing is known. */
            enter(test, HK_WATCHING);
        } else if (withdrawn && test->ticks >= HK_WITHDRAWN_TICKS) {
            enter(test, HK_INVERTED);
        } else if (!withdrawn && test->ticks >= HK_WITHDRAWN_TICKS && smooth < test->least - guard->speed_gain) {
            test->is_reversed = true;
            enter(test, HK_WATCHING);
            return (int16_t)-effort;
        }
    }
    return (int16_t)(test->stage == HK_WITHDRAWN ? 0 : test->stage == HK_INVERTED ? -effort : effort);
}
