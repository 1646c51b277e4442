/* Where the handle is, by the splines of its map, and where that lies on a stroke's path. */
#ifndef HK_MAP_H
#define HK_MAP_H

#include "protocol.h"

/* On one axis the place is the distance along the handle's path. More than two axes have no map. */
#define HK_DIRECTIONS (HK_AXES == 2 ? 2 : 1)
#define HK_EACH_DIRECTION(direction) for (uint8_t direction = 0; direction < HK_DIRECTIONS; direction++)

typedef struct {
    int32_t place[HK_DIRECTIONS];
    int16_t slopes[HK_AXES][HK_DIRECTIONS];
    int16_t loads[HK_AXES]; /* The efforts that bear gravity and springs. */
} hk_pose;

/* False outside the map. */
bool hk_map_look(const hk_handle_map *map, const int32_t counts[HK_AXES], hk_pose *pose);

#if HK_AXES == 2
typedef struct {
    hk_handle_path path;
    hk_path_knot knots[HK_PATH_KNOTS];
} hk_path;

/* Keeps to the point of the path that is nearest the handle, by one step of projection in each tick. */
typedef struct {
    hk_path path;
    int32_t length, along;
    int16_t tangent[2];
} hk_follower;

/* Starts from the nearest of some points, since the hand may be anywhere. */
void hk_follower_find(hk_follower *follower, const int32_t place[2]);
/* How far the handle is along the path, and to the left of it. Past its ends the path runs straight on. */
int32_t hk_follower_project(hk_follower *follower, const int32_t place[2], int16_t *across);
/* Turn a vector from x and y to along and across, and back. */
void hk_follower_resolve(const hk_follower *follower, int16_t vector[2]);
void hk_follower_compose(const hk_follower *follower, int16_t vector[2]);
#endif

#endif
