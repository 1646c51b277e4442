#include "doubts.h"

#include "integers.h"

enum { WATCH, PUSH, PULL, SETTLE };

static int16_t size_of(int16_t value) { return (int16_t)(value < 0 ? -value : value); }

static void begin_round(hk_runaway_test *test, uint8_t round, uint8_t window) {
    test->round = round;
    test->window = window;
    test->mark = test->ticks = 0;
}

bool hk_runaway_convicts(hk_runaway_test *test, int16_t speed, int16_t force, int16_t spring, int16_t ripple,
                         int16_t speed_limit) {
    uint16_t pace = (uint16_t)size_of(speed), step = (uint16_t)(ripple > HK_DOUBT_GAIN ? ripple : HK_DOUBT_GAIN);
    test->recent += pace - (test->recent >> 4);
    int16_t against = (int16_t)(speed > 0 ? -force : force);
    if (test->round == 0) {
        if (against < HK_DOUBT_FORCE) {
            test->mark = pace;
            test->cleared = 0;
            return false;
        }
        test->mark = (uint16_t)(test->mark < pace ? test->mark + 1 : pace);
        if (pace <= test->mark + step) return false;
        /* Few hands run from a spring, but any may outrun a damper. */
        bool sprung = (speed > 0 ? -spring : spring) >= HK_HELP_FORCE;
        int32_t surge = hk_max(pace - (test->recent >> 4) - ripple, 0), soon = pace + 2 * surge;
        int32_t suspect = sprung ? speed_limit >> 4 : (speed_limit >> 1) - (speed_limit >> 4);
        if (soon > suspect && soon > test->cleared) {
            test->surge = (uint16_t)surge;
            begin_round(test, 1, HK_DOUBT_TEST_TICKS);
        }
        return false;
    }
    test->ticks++;
    if (test->round == 2) {
        if (against > 0 && pace > test->mark + step) {
            begin_round(test, 3, test->ticks > HK_DOUBT_TEST_TICKS ? test->ticks : HK_DOUBT_TEST_TICKS);
        } else if (test->ticks >= HK_DOUBT_LONGEST_TICKS) {
            test->round = 0;
        }
    } else if (test->ticks <= HK_DOUBT_BLANK_TICKS) {
        if (pace > test->mark) test->mark = pace;
    } else if (pace > test->mark + (test->round == 1 && test->surge > step >> 1 ? test->surge : step >> 1)) {
        test->round = 0;
        test->mark = pace;
        test->cleared = (uint16_t)(pace + (uint16_t)(speed_limit >> 3));
    } else if (test->ticks >= HK_DOUBT_BLANK_TICKS + test->window) {
        if (test->round == 3) return true;
        test->round = 2;
        test->ticks = 0;
    }
    return false;
}

static void enter(hk_probe *probe, uint8_t stage) {
    probe->stage = stage;
    probe->ticks = 0;
}

static void watch(hk_probe *probe, const hk_axis_settings *settings, const hk_map_axis *axis, int16_t push,
                  int16_t lever, bool may_start) {
    if (probe->pause) {
        probe->pause--;
    } else {
        probe->strikes = 0;
    }
    int16_t grown = (int16_t)(size_of(push) - probe->at_count);
    if (grown > settings->friction && probe->blind <= settings->blind_impulse) probe->blind += grown - settings->friction;
    bool still = probe->strikes ? probe->ticks >= HK_PROBE_RETRY_TICKS
                                : !probe->pause && probe->ticks >= HK_PROBE_STILL_TICKS;
    if (!may_start || !(still || probe->blind > settings->blind_impulse)) return;

    const int16_t force = HK_AXES == 1 ? HK_PROBE_FORCE : HK_PLANE_PROBE_FORCE;
    int32_t size = hk_min(hk_rescale(hk_times(lever, force), axis->effort_scale), settings->freeze_effort);
    probe->size = hk_saturate(size + settings->friction);
    if (probe->strikes) { /* A hand that creeps one way must not be wrong every time. */
        probe->forward = !probe->forward;
    } else {
        probe->forward = size_of(push) > probe->size >> 2 ? push < 0 : !probe->last_forward;
    }
    probe->held = push;
    probe->judges = still;
    probe->moved = 0;
    probe->counted = false;
    enter(probe, PUSH);
}

int32_t hk_probe_shape(hk_probe *probe, hk_servo *servo, const hk_map_axis *axis, int16_t push, int16_t lever,
                       int16_t cap, bool may_start) {
    if (probe->ticks < HK_PROBE_STILL_TICKS) probe->ticks++;
    if (servo->travel) {
        probe->moved = (int16_t)(probe->moved + servo->travel);
        probe->last_forward = servo->travel > 0;
        probe->counted = true;
        probe->at_count = size_of(push);
        probe->blind = 0;
    }
    bool has_moved = size_of(probe->moved) >= axis->probe_counts, went_forward = probe->moved > 0;
    if (has_moved) probe->moved = 0;

    if (probe->stage == WATCH) {
        if (has_moved) probe->ticks = 0;
        watch(probe, &servo->settings, axis, push, lever, may_start);
        return push;
    }
    if (probe->stage == SETTLE) {
        if (probe->ticks >= HK_PROBE_SETTLE_TICKS) enter(probe, WATCH);
        return push - hk_clamp(hk_amplify(servo->pace, servo->settings.brake_damping), -probe->size, probe->size);
    }

    bool loaded = size_of(probe->held) > probe->size, pushing = probe->stage == PUSH;
    bool right = went_forward == probe->forward;
    /* A wrong answer may still be coasting, which is the right way for the next push. */
    bool coasts = right && probe->strikes && probe->ticks < HK_PROBE_RAMP_TICKS / 2;
    if (pushing && probe->judges && has_moved && !coasts) {
        probe->strikes = (uint8_t)(right ? 0 : probe->strikes + 1);
        if (probe->strikes >= HK_PROBE_STRIKES) probe->cause = HK_CAUSE_REVERSED;
        probe->pause = right ? HK_PROBE_PAUSE_TICKS : HK_PROBE_DOUBT_TICKS;
        enter(probe, right && !loaded ? SETTLE : WATCH);
        return push;
    }
    if (probe->counted && !(pushing && probe->judges && probe->ticks < HK_PROBE_PUSH_TICKS)) {
        enter(probe, WATCH);
        return push;
    }
    if (pushing && probe->ticks >= HK_PROBE_PUSH_TICKS) {
        enter(probe, PULL);
        pushing = false;
    } else if (!pushing && probe->ticks >= HK_PROBE_PULL_TICKS) {
        probe->cause = HK_CAUSE_ENCODER_FROZEN;
        servo->homed = false;
    }

    int32_t size = probe->forward ? probe->size : -probe->size;
    /* A hand that bears a load moves most surely when that is turned round. */
    if (!pushing) return !loaded ? -size : probe->held > 0 ? -probe->size : probe->size;
    /* A light load fades meanwhile, or it would go on driving a free handle whose encoder is dead. */
    int32_t change = loaded ? size : size - probe->held;
    uint8_t ramp = probe->ticks < HK_PROBE_RAMP_TICKS ? probe->ticks : HK_PROBE_RAMP_TICKS;
    int32_t most = hk_max(size_of(probe->held), hk_rescale(hk_times(lever, cap), axis->effort_scale));
    return hk_clamp(probe->held + hk_rescale(change * (int16_t)(ramp * ramp), HK_PROBE_RAMP_SCALE), -most, most);
}

#if HK_AXES == 2
bool hk_swing_rings(hk_swing_watch *watch, uint8_t tolerated_swings, int16_t speed, int16_t speed_limit) {
    int32_t tolerated = tolerated_swings * HK_SWING_TICKS;
    watch->memory = hk_max(watch->memory - 1, 0);
    if (size_of(speed) > speed_limit >> HK_SWING_SHIFT) {
        if (watch->way * speed < 0) watch->memory = hk_min(watch->memory, tolerated) + HK_SWING_TICKS;
        watch->way = speed > 0 ? 1 : -1;
    }
    return watch->memory > tolerated;
}
#endif
