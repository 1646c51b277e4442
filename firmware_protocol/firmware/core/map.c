#include "map.h"

#include "integers.h"

#if HK_AXES <= 2
/* Six times a cubic B-spline of four knots, and twice its slope, at a 16-bit share of its cell. */
HK_INLINE int32_t spline(const int32_t knots[4], uint16_t share, int32_t *value) {
    int32_t first = knots[2] - knots[0], second = knots[2] - 2 * knots[1] + knots[0];
    int32_t third = hk_part(knots[3] - 2 * knots[2] + knots[1] - second, share);
    int32_t bend = 2 * second + third;
    if (value) {
        /* Sums, since an 8-bit processor would multiply by 3 and 6 in full. */
        int32_t rise = first + first + first + hk_part(bend + second, share);
        *value = knots[0] + knots[1] * 4 + knots[2] + hk_part(rise, share);
    }
    return first + hk_part(bend, share);
}

HK_INLINE int32_t spline_at(const hk_handle_map *map, uint16_t at, uint16_t share, int32_t *value) {
    const int32_t knots[4] = {map->knots[at], map->knots[at + 1], map->knots[at + 2], map->knots[at + 3]};
    return spline(knots, share, value);
}

static int32_t cell_of(const hk_map_axis *axis, int32_t count) {
    return hk_rescale(hk_shift_up(hk_minus(count, axis->first), axis->count_shift), axis->cell_scale);
}

static int16_t load_of(const hk_map_axis *axis, int32_t slope) {
    return hk_saturate(hk_rescale((int32_t)hk_saturate(slope) * 256, axis->load_scale));
}
#endif

#if HK_AXES == 1
bool hk_map_look(const hk_handle_map *map, const int32_t counts[HK_AXES], hk_pose *pose) {
    const hk_map_axis *axis = &map->axes[0];
    int32_t cell = cell_of(axis, counts[0]), place;
    int16_t whole = (int16_t)(cell >> 16), laps = (int16_t)(whole >> HK_LAP_BITS);
    uint16_t at = (uint16_t)whole & ((1 << HK_LAP_BITS) - 1), share = (uint16_t)cell;
    if (laps && !map->lap) return false;
    pose->slopes[0][0] = hk_saturate(spline_at(map, at, share, &place));
    pose->place[0] = place >> 3;
    if (laps) pose->place[0] += laps * map->lap;
    pose->loads[0] = 0;
    if (axis->load_scale) pose->loads[0] = load_of(axis, spline_at(map, (uint16_t)(at + HK_MAP_KNOTS / 2), share, NULL));
    return true;
}

#elif HK_AXES == 2
/* The value of one table, and its slope by each axis. */
static int32_t surface(const hk_handle_map *map, uint16_t at, const int32_t cells[2], int16_t slopes[2]) {
    int32_t values[4], by_second[4], value, slope;
    for (uint8_t row = 0; row < 4; row++) {
        by_second[row] = spline_at(map, (uint16_t)(at + (uint16_t)row * HK_PLANE_KNOTS), (uint16_t)cells[1], &values[row]);
    }
    slopes[0] = hk_saturate(spline(values, (uint16_t)cells[0], &value) >> 2);
    spline(by_second, (uint16_t)cells[0], &slope);
    slopes[1] = hk_saturate(slope >> 2);
    return value >> 5;
}

bool hk_map_look(const hk_handle_map *map, const int32_t counts[HK_AXES], hk_pose *pose) {
    const uint16_t table = HK_PLANE_KNOTS * HK_PLANE_KNOTS;
    int32_t cells[2];
    int16_t slopes[2] = {0, 0};
    HK_EACH_AXIS(axis) {
        cells[axis] = cell_of(&map->axes[axis], counts[axis]);
        if (cells[axis] < 0 || cells[axis] >> 16 >= HK_PLANE_KNOTS - 3) return false;
    }
    uint16_t at = (uint16_t)((cells[0] >> 16) * HK_PLANE_KNOTS + (cells[1] >> 16));
    if (map->axes[0].load_scale || map->axes[1].load_scale) surface(map, (uint16_t)(at + 2 * table), cells, slopes);
    HK_EACH_AXIS(axis) pose->loads[axis] = load_of(&map->axes[axis], slopes[axis]);
    HK_EACH_DIRECTION(direction) {
        pose->place[direction] = surface(map, (uint16_t)(at + direction * table), cells, slopes);
        HK_EACH_AXIS(axis) pose->slopes[axis][direction] = slopes[axis];
    }
    return map->least_x <= pose->place[0] && pose->place[0] <= map->greatest_x && map->least_y <= pose->place[1] &&
           pose->place[1] <= map->greatest_y;
}

/* From the path's point to the handle. It also sets the tangent there. */
static void offset_from_path(hk_follower *follower, const int32_t place[2], int16_t offset[2]) {
    const hk_handle_path *path = &follower->path.path;
    int32_t last = (int32_t)(HK_PATH_KNOTS - 3) * 65536 - 1;
    int32_t cell = hk_min(hk_rescale(follower->along << 14, path->cell_scale), last);
    const hk_path_knot *near = &follower->path.knots[cell >> 16];
    HK_EACH_DIRECTION(direction) {
        int32_t knots[4], point;
        for (uint8_t at = 0; at < 4; at++) knots[at] = direction ? near[at].y : near[at].x;
        int32_t slope = spline(knots, (uint16_t)cell, &point);
        follower->tangent[direction] = hk_saturate(hk_amplify(slope, path->tangent_gain));
        offset[direction] = hk_saturate(place[direction] - hk_rescale(point, HK_SIXTH));
    }
}

static void turn(int16_t vector[2], int32_t cosine, int32_t sine) {
    int32_t x = vector[0], y = vector[1];
    vector[0] = hk_saturate((x * cosine - y * sine) >> HK_WEIGHT_BITS);
    vector[1] = hk_saturate((x * sine + y * cosine) >> HK_WEIGHT_BITS);
}

void hk_follower_resolve(const hk_follower *follower, int16_t vector[2]) {
    turn(vector, follower->tangent[0], -follower->tangent[1]);
}

void hk_follower_compose(const hk_follower *follower, int16_t vector[2]) {
    turn(vector, follower->tangent[0], follower->tangent[1]);
}

void hk_follower_find(hk_follower *follower, const int32_t place[2]) {
    int32_t nearest = 0, least = INT32_MAX;
    for (uint8_t number = 0; number < 9; number++) {
        int16_t offset[2];
        follower->along = follower->length * number >> 3;
        offset_from_path(follower, place, offset);
        int32_t square = (int32_t)offset[0] * offset[0] + (int32_t)offset[1] * offset[1];
        if (square >= least) continue;
        least = square;
        nearest = follower->along;
    }
    follower->along = nearest;
}

int32_t hk_follower_project(hk_follower *follower, const int32_t place[2], int16_t *across) {
    int16_t offset[2];
    offset_from_path(follower, place, offset);
    hk_follower_resolve(follower, offset);
    int32_t along = follower->along + offset[0];
    follower->along = hk_clamp(along, 0, follower->length);
    *across = offset[1];
    return along;
}

#else
bool hk_map_look(const hk_handle_map *map, const int32_t counts[HK_AXES], hk_pose *pose) {
    (void)map, (void)counts, (void)pose;
    return false;
}
#endif
