#include "handle.h"

#include <string.h>

#include "integers.h"

/* What one tick works out. Vectors are in x and y, or along and across the path. */
typedef struct {
    hk_pose pose;
    int16_t speed[HK_DIRECTIONS], force[HK_DIRECTIONS];
    int16_t curl; /* At least the size of the curl's force. */
} tick_values;

/* One count alone reads as this speed, which on a coarse encoder would have the governor chop the push. */
static int32_t ripple_of(const hk_handle_map *map, const hk_servo *servo, const tick_values *now) {
    if (HK_AXES > 1) return 0;
    int16_t count_speed = (int16_t)hk_shift_down(HK_COUNT_SPEED, servo->settings.speed_shift);
    return hk_rescale(hk_abs(hk_times(now->pose.slopes[0][0], count_speed)), map->axes[0].speed_scale);
}

/* The force towards the target. */
static void push_along(hk_handle *handle, const hk_handle_map *map, const hk_servo *servo, int32_t along,
                       tick_values *now) {
    const hk_handle_field *field = &handle->loaded.field;
    int16_t speed = now->speed[0];
    int32_t left = handle->length - along, spring = 0, braked = 0;
    if (servo->row.stiffness) {
        int32_t lag = hk_max((int32_t)servo->feedforward * (1 << HK_WALL_BITS) - along, 0) + hk_min(left, 0);
        spring = hk_amplify(lag, servo->row.stiffness);
    }
    if (field->pace && spring > HK_HELP_FORCE) handle->helped = true;
    if (handle->helped) {
        /* The push gives way at once and returns slowly, so a hand that lets go is not thrown, and nothing rings. */
        int32_t excess = speed - ripple_of(map, servo, now) - hk_min(field->pace, hk_amplify(hk_max(left, 0), field->approach));
        int32_t most = hk_min((int32_t)handle->allowed + HK_PUSH_RISE, handle->cap);
        handle->allowed = (int16_t)(excess < 0 ? hk_min(-excess * HK_PUSH_CUT, most) : 0);
        spring = hk_min(spring, handle->allowed);
        braked = hk_max(excess, 0);
    }
    if (field->stop_stiffness && (along < 0 || left < 0)) {
        int32_t beyond = hk_max(-along - field->stop_margin, 0) + hk_min(left + field->stop_margin, 0);
        spring += hk_amplify(beyond, field->stop_stiffness);
        if (beyond && (beyond > 0) == (speed < 0)) braked = speed;
    }
    int32_t force = spring - hk_amplify(speed, servo->row.damping);
    if (braked) force -= hk_amplify(braked, field->brake);
    now->force[0] = hk_clamp16(hk_saturate(force), (int16_t)-handle->cap, handle->cap);
}

#if HK_AXES == 2
/* The speed 4.5 ticks on, when the force will act. A curl field that comes late feeds energy in. */
static int32_t foreseen(hk_handle *handle, uint8_t direction, int32_t speed) {
    int32_t change = handle->fresh ? 0 : speed - handle->trends[direction].last;
    handle->trends[direction].last = speed;
    handle->trends[direction].rough += (change * 16 - handle->trends[direction].rough) >> 3;
    handle->trends[direction].smooth += (handle->trends[direction].rough - handle->trends[direction].smooth) >> 3;
    return speed + ((9 * handle->trends[direction].smooth) >> 5);
}

static void find_forces(hk_handle *handle, const hk_handle_map *map, const hk_servo servos[HK_AXES], tick_values *now) {
    const hk_handle_field *field = &handle->loaded.field;
    const hk_row *row = &servos[1].row;
    int16_t across;
    if (handle->fresh) hk_follower_find(&handle->follower, now->pose.place);
    int32_t along = hk_follower_project(&handle->follower, now->pose.place, &across);
    now->curl = hk_saturate(hk_amplify(hk_abs(now->speed[0]) + hk_abs(now->speed[1]), field->curl));
    hk_follower_resolve(&handle->follower, now->speed);
    push_along(handle, map, &servos[0], along, now);

    if (handle->fresh) handle->first_along = along;
    int32_t progress = hk_amplify(hk_abs(along - handle->first_along), field->onset);
    handle->onset = hk_clamp(progress - HK_FULL_EFFORT, handle->onset, HK_FULL_EFFORT);
    int32_t share = hk_max(handle->onset, servos[1].feedforward);
    int32_t wall = (hk_saturate(hk_amplify(-across, row->stiffness)) * share) >> HK_WEIGHT_BITS;
    int32_t sideways = wall - ((hk_saturate(hk_amplify(now->speed[1], row->damping)) * share) >> HK_WEIGHT_BITS);
    if (field->curl) {
        int32_t way = field->flags & HK_FIELD_FLAG_CURLS_LEFT ? -1 : 1;
        now->force[0] = hk_saturate(now->force[0] + way * hk_amplify(foreseen(handle, 1, now->speed[1]), field->curl));
        sideways -= way * hk_amplify(foreseen(handle, 0, now->speed[0]), field->curl);
    }
    now->force[1] = hk_saturate(sideways);
}

static int32_t square_root(int32_t square) {
    int32_t root = 0;
    for (int32_t bit = (int32_t)1 << 15; bit; bit >>= 1) {
        if ((uint32_t)(root + bit) * (uint32_t)(root + bit) <= (uint32_t)square) root += bit;
    }
    return root;
}

static void turn_to_map(const hk_handle *handle, int16_t force[2]) {
    hk_follower_compose(&handle->follower, force);
    int32_t square = (int32_t)force[0] * force[0] + (int32_t)force[1] * force[1], cap = handle->cap;
    if (square <= cap * cap) return;
    int32_t share = (cap << HK_WEIGHT_BITS) / (square_root(square) + 1);
    HK_EACH_DIRECTION(direction) force[direction] = (int16_t)((force[direction] * share) >> HK_WEIGHT_BITS);
}

/* Than the limit, halved so many times. */
static bool is_faster(const int16_t speed[2], int32_t limit, uint8_t halvings) {
    return (int32_t)speed[0] * speed[0] + (int32_t)speed[1] * speed[1] > (limit * limit) >> (2 * halvings);
}

/* A motor at its limit weakens the force, and does not turn it. */
static void share_out(const hk_servo servos[HK_AXES], const int16_t loads[HK_AXES], int16_t pushes[HK_AXES]) {
    int32_t share = HK_FULL_EFFORT;
    HK_EACH_AXIS(axis) {
        const hk_row *row = &servos[axis].row;
        int32_t load = loads[axis], size = hk_abs(pushes[axis]);
        int32_t room = hk_max(pushes[axis] > 0 ? row->greatest_effort - load : load - row->least_effort, 0);
        if (size > room) share = hk_min(share, (room << HK_WEIGHT_BITS) / size);
    }
    HK_EACH_AXIS(axis) pushes[axis] = (int16_t)((pushes[axis] * share) >> HK_WEIGHT_BITS);
}

#else
static void find_forces(hk_handle *handle, const hk_handle_map *map, const hk_servo servos[HK_AXES], tick_values *now) {
    int32_t along = now->pose.place[0] - handle->loaded.field.start;
    if (handle->loaded.field.length < 0) {
        along = -along;
        now->speed[0] = (int16_t)-now->speed[0];
    }
    push_along(handle, map, &servos[0], along, now);
}

static void turn_to_map(const hk_handle *handle, int16_t force[1]) {
    if (handle->loaded.field.length < 0) force[0] = (int16_t)-force[0];
}

static bool is_faster(const int16_t speed[1], int16_t limit, uint8_t halvings) {
    return (speed[0] < 0 ? -speed[0] : speed[0]) > limit >> halvings;
}
#endif

static hk_cause drive(hk_handle *handle, const hk_handle_map *map, hk_servo servos[HK_AXES], const tick_values *now,
                      bool fast, uint8_t *fault_axis) {
    int16_t pushes[HK_AXES];
    HK_EACH_AXIS(axis) {
        int32_t sum = 0;
        HK_EACH_DIRECTION(direction) sum += hk_times(now->pose.slopes[axis][direction], now->force[direction]);
        pushes[axis] = hk_saturate(hk_rescale(sum, map->axes[axis].effort_scale));
    }
#if HK_AXES == 2
    share_out(servos, now->pose.loads, pushes);
#endif
    HK_EACH_AXIS(axis) {
        hk_servo *servo = &servos[axis];
        const hk_axis_settings *settings = &servo->settings;
        int32_t push = pushes[axis], load = now->pose.loads[axis];
        int16_t least = servo->row.least_effort, greatest = servo->row.greatest_effort, helped = 0;
        bool eases = handle->loaded.field.flags & HK_FIELD_FLAG_EASES;
#if HK_AXES == 1
        if (hk_load_cell_admits(&servo->load_cell, &servo->cell)) {
            int32_t most = hk_rescale(hk_abs(hk_times(now->pose.slopes[0][0], handle->cap)), map->axes[axis].effort_scale);
            push += hk_load_cell_admit(&servo->load_cell, &servo->cell, servo->scaled_speed, now->speed[0], handle->speed_limit);
            push = hk_clamp(push, -most, most);
            helped = (int16_t)servo->cell.most_help;
            eases = false;
        }
#elif HK_AXES == 2
        /* In a curl field one axis often rests while its load follows the other's speed. That is no blind push. */
        int32_t lever = hk_max(hk_abs(now->pose.slopes[axis][0]), hk_abs(now->pose.slopes[axis][1]));
        helped = hk_saturate(hk_rescale(lever * now->curl, map->axes[axis].effort_scale));
#endif
        if (eases) {
            int32_t dry = hk_amplify(servo->scaled_speed, settings->easing);
            push += hk_clamp(dry, -settings->eased_friction, settings->eased_friction);
            push += hk_amplify(servo->scaled_speed, settings->eased_damping);
        }
        int16_t effort = hk_clamp16(hk_saturate(load + push), least, greatest);
        hk_cause cause = hk_servo_give(servo, effort, (int16_t)load, least, greatest, helped);
        if (!cause) cause = hk_servo_watch(servo, fast);
        *fault_axis = axis;
        if (cause) return cause;
    }
    return HK_CAUSE_NONE;
}

bool hk_field_is_sound(const hk_handle_field *field) {
    const int32_t shortest = HK_AXES == 1 ? -HK_MAX_LENGTH : 0;
    return field->force_limit >= 0 && field->speed_limit >= 0 && field->pace >= 0 && -HK_MAX_PLACE <= field->start &&
           field->start <= HK_MAX_PLACE && shortest <= field->length && field->length <= HK_MAX_LENGTH;
}

void hk_handle_begin(hk_handle *handle, const hk_handle_map *map, const hk_field *loaded) {
    handle->loaded = *loaded;
    handle->cap = handle->allowed = hk_clamp16(loaded->field.force_limit, 0, map->force_limit);
    handle->speed_limit = hk_clamp16(loaded->field.speed_limit, 0, map->speed_limit);
    handle->length = hk_abs(loaded->field.length);
    handle->helped = false;
    handle->fresh = true;
#if HK_AXES == 2
    handle->follower.length = handle->length;
    handle->onset = 0;
    memset(handle->trends, 0, sizeof handle->trends);
#endif
}

hk_cause hk_handle_act(hk_handle *handle, const hk_handle_map *map, hk_servo servos[HK_AXES], uint8_t *fault_axis) {
    tick_values now;
    int32_t counts[HK_AXES], speed[HK_DIRECTIONS] = {0};
    HK_EACH_AXIS(axis) counts[axis] = hk_minus(servos[axis].position, handle->loaded.axes[axis].turns);
    if (!hk_map_look(map, counts, &now.pose)) return HK_CAUSE_OUT_OF_RANGE;
    HK_EACH_AXIS(axis) {
        HK_EACH_DIRECTION(direction) {
            int32_t product = hk_times(now.pose.slopes[axis][direction], servos[axis].scaled_speed);
            speed[direction] += hk_rescale(product, map->axes[axis].speed_scale);
        }
    }
    HK_EACH_DIRECTION(direction) now.speed[direction] = hk_saturate(speed[direction]);
    if (is_faster(now.speed, handle->speed_limit, 0)) return HK_CAUSE_OVERSPEED;
    bool fast = is_faster(now.speed, handle->speed_limit, 1);

    find_forces(handle, map, servos, &now);
    handle->fresh = false;
    turn_to_map(handle, now.force);
    return drive(handle, map, servos, &now, fast, fault_axis);
}
