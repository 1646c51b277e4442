#include "player.h"

#include <string.h>

#include "integers.h"

static const hk_state transitions[HK_STATE_COUNT][HK_EVENT_COUNT] = HK_TRANSITIONS;

static bool is_armed(const hk_player *player) {
    return player->state == HK_STATE_PLAYING || player->state == HK_STATE_HOLDING;
}

static bool is_braking(const hk_player *player) {
    return player->state == HK_STATE_RELEASING || player->state == HK_STATE_STOPPING;
}

static void end_proof(hk_player *player) {
    player->proving = false;
    HK_EACH_AXIS(axis) {
        player->servos[axis].inverted = false;
        hk_servo_start_afresh(&player->servos[axis]);
    }
}

static bool happen(hk_player *player, hk_event event) {
    hk_state following = transitions[player->state][event];
    if (following == HK_NO_TRANSITION) return false;
    bool was_braking = is_braking(player);
    player->state = following;
    if (is_braking(player) && !was_braking) {
        player->brakes = true;
        player->damped_ticks = player->calm_ticks = 0;
    }
    if (player->proving && !is_armed(player)) end_proof(player);
    if (!is_armed(player) || (event == HK_EVENT_FINISH && player->guided)) player->in_stroke = false;
    return true;
}

HK_INLINE bool trips(hk_player *player, hk_cause cause, uint8_t axis) {
    if (cause) hk_player_trip(player, cause, axis);
    return cause != HK_CAUSE_NONE;
}

static bool obey(hk_player *player, hk_event command, bool sound) {
    return !trips(player, sound && happen(player, command) ? HK_CAUSE_NONE : HK_CAUSE_BAD_COMMAND, 0);
}

static int16_t times_share(int16_t weight, int16_t share) {
    return (int16_t)((hk_times(weight, share) * (1 << (16 - HK_WEIGHT_BITS))) >> 16);
}

static hk_weights weights_at(int16_t share) {
    if (share == 0) return (hk_weights){0, 0, 0, 0};
    int16_t square = times_share(share, share), cube = times_share(square, share);
    int16_t end_speed = (int16_t)(cube - square);
    return (hk_weights){share, (int16_t)(square - 2 * end_speed), (int16_t)(end_speed - square + share), end_speed};
}

static void aim(hk_player *player) {
    if (player->rows_left == 0) {
        happen(player, HK_EVENT_FINISH);
        return;
    }
    const hk_row *rows = hk_queue_take(&player->queue);
    if (trips(player, rows ? HK_CAUSE_NONE : HK_CAUSE_UNDERRUN, 0)) return;
    bool at_rest = --player->rows_left == 0;
    HK_EACH_AXIS(axis) {
        if (trips(player, hk_servo_aim(&player->servos[axis], &rows[axis], at_rest), axis)) return;
    }
}

static void advance(hk_player *player) {
    player->played_ticks++;
    if (++player->phase != player->period_ticks) return;
    player->phase = 0;
    HK_EACH_AXIS(axis) hk_servo_arrive(&player->servos[axis]);
    aim(player);
}

static void follow(hk_player *player) {
    uint16_t share = (uint16_t)(player->phase * player->share_of_tick);
    hk_weights weights = weights_at((int16_t)(share >> (16 - HK_WEIGHT_BITS)));
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &player->servos[axis];
        if (trips(player, hk_servo_track(servo, &weights), axis)) return;
        if (!player->at_handle && trips(player, hk_servo_follow(servo), axis)) return;
    }
    if (!player->at_handle) return;
    uint8_t axis = 0;
    hk_cause cause = hk_handle_act(&player->handle, &player->flashed.map, player->servos, &axis);
    trips(player, cause, axis);
}

static void prove(hk_player *player) {
    uint8_t fault_axis = 0;
    hk_cause cause = hk_proof_act(&player->proof, player->servos, &fault_axis);
    if (trips(player, cause, fault_axis) || player->proof.outcome == HK_PROOF_RUNNING) return;
    bool passed = player->proof.outcome == HK_PROOF_PASSED;
    HK_EACH_AXIS(axis) passed = passed && !hk_servo_has_strayed(&player->servos[axis]);
    if (passed) {
        HK_EACH_AXIS(axis) player->servos[axis].proved |= hk_servo_awaits_proof(&player->servos[axis]);
        end_proof(player);
        return;
    }
    /* The move is dropped with no fault, and its host may ask again. */
    happen(player, HK_EVENT_RELEASE);
    happen(player, HK_EVENT_REST);
    player->brakes = false;
    player->damped_ticks = HK_BRAKE_TICKS;
}

/* Outside a move. The drive goes off once all is calm, since someone may work on the wiring then. */
static void damp(hk_player *player) {
    bool calm = true, weighted = false;
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &player->servos[axis];
        const hk_axis_settings *settings = &servo->settings;
        hk_cause cause = hk_servo_damp(servo, player->brakes ? settings->brake_damping : settings->idle_damping);
        if (!trips(player, cause, axis) && !player->brakes && hk_abs(servo->scaled_speed) > settings->max_speed) {
            hk_player_trip(player, HK_CAUSE_OVERSPEED, axis);
            player->brakes = true;
            player->damped_ticks = 0;
        }
        calm = calm && hk_servo_is_calm(servo);
        weighted = weighted || settings->weighted;
    }
    if (player->damped_ticks < HK_LONGEST_BRAKE_TICKS) player->damped_ticks++;
    player->calm_ticks = (uint16_t)(calm ? player->calm_ticks + (player->calm_ticks < HK_CALM_TICKS) : 0);
    bool at_rest = player->calm_ticks == HK_CALM_TICKS;
    if (!at_rest && player->damped_ticks < HK_BRAKE_TICKS) return;
    happen(player, HK_EVENT_REST);
    if (weighted) {
        player->brakes = false;
    } else if (at_rest || !player->brakes || player->damped_ticks == HK_LONGEST_BRAKE_TICKS) {
        player->driven = false;
    }
}

static uint16_t bounded_gain(uint16_t gain, uint16_t least, uint16_t greatest) {
    int32_t size = hk_amplify(INT16_MAX, gain);
    return size < hk_amplify(INT16_MAX, least) ? least : size > hk_amplify(INT16_MAX, greatest) ? greatest : gain;
}

bool hk_player_is_engaged(const hk_player *player) { return is_armed(player) || player->is_loaded; }

hk_drive_mode hk_player_drive_mode(const hk_player *player, uint8_t axis) {
    if (player->servos[axis].drive.bridge && !is_armed(player)) {
        return player->driven || player->cause ? HK_DRIVE_MODE_SHORT : HK_DRIVE_MODE_OFF;
    }
    return player->driven ? HK_DRIVE_MODE_ON : HK_DRIVE_MODE_OFF;
}

#define BOUND_NUMBER(name) \
    if (tuned->name < least->name) tuned->name = least->name; \
    if (tuned->name > greatest->name) tuned->name = greatest->name;
#define BOUND_GAIN(name) tuned->name = bounded_gain(tuned->name, least->name, greatest->name);
#define TUNE(type, FIELDS, into, lower, upper) \
    do { \
        const type *least = &player->flashed.lower[axis], *greatest = &player->flashed.upper[axis]; \
        type *tuned = memcpy(&player->servos[axis].into, asked, sizeof *tuned); \
        FIELDS(BOUND_NUMBER, BOUND_GAIN) \
    } while (0)

bool hk_player_tune(hk_player *player, hk_topic topic, uint8_t axis, const uint8_t *asked) {
    bool at_rest = !player->is_loaded && (player->state == HK_STATE_IDLE || player->state == HK_STATE_LATCHED);
    if (trips(player, at_rest && axis < HK_AXES ? HK_CAUSE_NONE : HK_CAUSE_BAD_COMMAND, 0)) return false;
    if (topic == HK_TOPIC_TUNING) TUNE(hk_axis_settings, HK_AXIS_SETTINGS_FIELDS, settings, least, greatest);
    if (topic == HK_TOPIC_DRIVE) TUNE(hk_drive_settings, HK_DRIVE_SETTINGS_FIELDS, drive, least_drive, greatest_drive);
    if (topic == HK_TOPIC_LOAD_CELL) TUNE(hk_cell_settings, HK_CELL_SETTINGS_FIELDS, cell, least_cell, greatest_cell);
    return true;
}

void hk_player_forget_tuning(hk_player *player) {
    HK_EACH_AXIS(axis) {
        player->servos[axis].settings = player->flashed.axes[axis];
        player->servos[axis].drive = player->flashed.drive[axis];
        player->servos[axis].cell = player->flashed.cell[axis];
    }
}

void hk_player_set_field(hk_player *player, const uint8_t *field) {
    memcpy(&player->field, field, sizeof player->field);
    player->has_field = player->is_loaded && hk_field_is_sound(&player->field.field);
    if (!player->has_field) hk_player_trip(player, HK_CAUSE_BAD_COMMAND, 0);
}

void hk_player_set_path(hk_player *player, const uint8_t *path) {
    player->has_path = player->is_loaded && HK_AXES == 2;
    if (!player->has_path) hk_player_trip(player, HK_CAUSE_BAD_COMMAND, 0);
#if HK_AXES == 2
    memcpy(&player->path, path, sizeof player->path);
#else
    (void)path;
#endif
}

void hk_player_load(hk_player *player, const hk_move *move) {
    bool sound = 1 <= move->load.period_ticks && move->load.period_ticks <= HK_MAX_PERIOD_TICKS;
    HK_EACH_AXIS(axis) {
        const hk_load_axis *span = &move->axes[axis];
        sound = sound && -HK_MAX_SPAN <= span->least && span->least <= 0 && 0 <= span->greatest &&
                span->greatest <= HK_MAX_SPAN && span->scale <= HK_MAX_SCALE;
    }
    if (!obey(player, HK_EVENT_LOAD, sound)) return;
    hk_queue_clear(&player->queue);
    player->loaded = *move;
    player->is_loaded = true;
    player->has_field = player->has_path = false;
    if (!(move->load.flags & HK_MOVE_FLAG_CONTINUES)) player->in_stroke = false;
    if (!is_armed(player) || !player->at_handle) memset(&player->handle, 0, sizeof player->handle);
    /* START has enough to do without that or a division, and a held row has no use for the old share. */
    player->share_of_tick = (uint16_t)(UINT16_MAX / move->load.period_ticks);
    player->watchdog_ticks = (uint16_t)hk_min(move->load.watchdog_ticks, player->flashed.watchdog_ticks);
}

void hk_player_put_rows(hk_player *player, uint8_t block, const uint8_t *rows) {
    if (player->is_loaded || player->state == HK_STATE_PLAYING) hk_queue_put(&player->queue, block, rows);
}

void hk_player_start(hk_player *player) {
    if (trips(player, player->is_loaded ? HK_CAUSE_NONE : HK_CAUSE_BAD_COMMAND, 0)) return;
    const hk_load *load = &player->loaded.load;
    bool homed = true, holding = player->state == HK_STATE_HOLDING;
    bool at_handle = load->flags & HK_MOVE_FLAG_AT_HANDLE, held_handle = holding && player->at_handle;
    bool continues = held_handle && load->flags & HK_MOVE_FLAG_CONTINUES;
    bool complete = player->flashed.map.mark && player->has_field && (player->has_path || HK_AXES == 1);
    if (trips(player, !at_handle || continues || complete ? HK_CAUSE_NONE : HK_CAUSE_BAD_COMMAND, 0)) return;
    bool probing = !at_handle && load->flags & HK_MOVE_FLAG_PROBING;
    HK_EACH_AXIS(axis) {
        homed = homed && player->servos[axis].homed;
        if (trips(player, homed || probing ? HK_CAUSE_NONE : HK_CAUSE_UNHOMED, axis)) return;
    }
    const hk_row *rows = hk_queue_take(&player->queue);
    if (trips(player, rows ? HK_CAUSE_NONE : HK_CAUSE_UNDERRUN, 0)) return;
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &player->servos[axis];
        const hk_load_axis *move = &player->loaded.axes[axis];
        if (trips(player, hk_servo_begin(servo, move, &rows[axis], load->period_ticks, holding, homed), axis)) return;
        if (!holding || (held_handle && !at_handle)) hk_servo_start_afresh(servo);
    }
    player->at_handle = at_handle;
    if (at_handle && !continues) {
        hk_handle_begin(&player->handle, &player->flashed.map, &player->field);
#if HK_AXES == 2
        player->handle.follower.path = player->path;
#endif
    }
    happen(player, HK_EVENT_START);
    player->is_loaded = false;
    player->guided = load->flags & HK_MOVE_FLAG_GUIDED;
    player->in_stroke = load->flags & HK_MOVE_FLAG_STROKE;
    player->rows_left = load->last_row;
    player->period_ticks = load->period_ticks;
    player->played_ticks = player->phase = 0;
    player->proving = false;
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &player->servos[axis];
        if (!holding || servo->inverted || load->flags & HK_MOVE_FLAG_PROVES) servo->proved = false;
        servo->inverted = false;
        if (hk_servo_awaits_proof(servo)) player->proving = true;
    }
    if (player->proving) hk_proof_begin(&player->proof, player->servos, holding || at_handle, at_handle, !player->driven);
    player->driven = true;
    aim(player);
}

void hk_player_release(hk_player *player) {
    bool hand_leads = player->state == HK_STATE_HOLDING && !player->guided;
    if (!obey(player, HK_EVENT_RELEASE, true)) return;
    player->is_loaded = false;
    if (!hand_leads) return;
    happen(player, HK_EVENT_REST); /* Whatever moves now is the patient, who must not be braked. */
    player->brakes = false;
}

void hk_player_reset(hk_player *player) {
    if (!obey(player, HK_EVENT_RESET, true)) return;
    player->cause = HK_CAUSE_NONE;
    player->cause_axis = 0;
    HK_EACH_AXIS(axis) player->servos[axis].index_passes = 0; /* Counts may have been lost since. */
}

void hk_player_set_home(hk_player *player, const hk_home_axis axes[HK_AXES]) {
    if (!obey(player, HK_EVENT_HOME, !player->is_loaded)) return;
    HK_EACH_AXIS(axis) hk_servo_set_home(&player->servos[axis], axes[axis].offset);
}

void hk_player_trip(hk_player *player, hk_cause cause, uint8_t axis) {
    if (player->cause == HK_CAUSE_NONE || cause == HK_CAUSE_REVERSED) {
        player->cause = cause;
        player->cause_axis = axis;
    }
    if (HK_CAUSE_OUT_OF_RANGE <= cause && cause <= HK_CAUSE_REVERSED) player->servos[axis].homed = false;
    HK_EACH_AXIS(each) { /* After much of a blind push, the axis may have moved uncounted. */
        hk_servo *servo = &player->servos[each];
        if (is_armed(player) && servo->stall.impulse > servo->guard.blind_impulse >> 2) servo->homed = false;
    }
    if (cause == HK_CAUSE_REVERSED) {
        player->proving = false; /* The sign that it has found stays. */
    } else if (cause >= HK_CAUSE_ENCODER_JUMP && cause <= HK_CAUSE_DRIVE_SETUP) {
        player->driven = false;
    }
    player->is_loaded = false;
    happen(player, player->driven ? HK_EVENT_TRIP : HK_EVENT_CUT);
}

#if HK_AXES == 1
static hk_cause weigh(hk_player *player, const hk_inputs *inputs) {
    hk_servo *servo = &player->servos[0];
    int16_t speed = servo->scaled_speed;
    hk_load_cell_sense(&servo->load_cell, &servo->cell, inputs->has_cell_sample[0], inputs->cell_samples[0]);
    if (is_armed(player)) return hk_load_cell_check(&servo->load_cell, &servo->cell, &servo->row, servo->effort, speed);
    hk_load_cell_rest(&servo->load_cell, &servo->cell, speed);
    return HK_CAUSE_NONE;
}
#endif

void hk_player_tick(hk_player *player, const hk_inputs *inputs) {
    HK_EACH_AXIS(axis) trips(player, hk_servo_sense(&player->servos[axis], inputs->counts[axis]), axis);
#if HK_AXES == 1
    if (player->flashed.cell[0].fitted) trips(player, weigh(player, inputs), 0);
#endif
    if (inputs->estop) hk_player_trip(player, HK_CAUSE_EMERGENCY_STOP, 0);
    if (hk_player_is_engaged(player) && player->silent_ticks++ >= player->watchdog_ticks) {
        hk_player_trip(player, HK_CAUSE_WATCHDOG, 0);
    }

    if (player->proving) {
        prove(player);
    } else {
        if (player->state == HK_STATE_PLAYING) advance(player);
        if (is_armed(player)) follow(player);
    }
    if (is_armed(player)) return;
    if (player->driven) damp(player);
    if (player->driven) return;
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &player->servos[axis];
        servo->effort = servo->lag = servo->reversal.ticks = 0;
        servo->reversal.stage = HK_WATCHING;
        servo->proved = false;
    }
}
