/* The law at the handle: springs, dampers and a curl field along and across a stroke, within the handle's ceilings. */
#ifndef HK_HANDLE_H
#define HK_HANDLE_H

#include "map.h"
#include "servo.h"

typedef struct {
    hk_handle_field field;
    hk_handle_field_axis axes[HK_AXES];
} hk_field;

/* All zeros before the first of the moves at the handle that follow each other. */
typedef struct {
    int16_t cap, allowed, speed_limit;
    int32_t length;
    bool helped, fresh;
    hk_field loaded;
#if HK_AXES == 2
    int32_t first_along, onset;
    struct {
        int32_t last, rough, smooth;
    } trends[2];
    hk_follower follower;
#endif
} hk_handle;

bool hk_field_is_sound(const hk_handle_field *field);

/* On two axes the caller also gives the follower its path. */
void hk_handle_begin(hk_handle *handle, const hk_handle_map *map, const hk_field *loaded);

/* Sets each servo's effort, or gives a fault and sets its axis. */
hk_cause hk_handle_act(hk_handle *handle, const hk_handle_map *map, hk_servo servos[HK_AXES], uint8_t *fault_axis);

#endif
