/* The device's state and its control tick: play rows, brake, latch. It knows nothing of bytes. */
#ifndef HK_PLAYER_H
#define HK_PLAYER_H

#include "handle.h"
#include "polarity.h"
#include "queue.h"

typedef struct {
    hk_load load;
    hk_load_axis axes[HK_AXES];
} hk_move;

/* The board's inputs at the start of a tick. Counts may wrap. */
typedef struct {
    int32_t counts[HK_AXES];
    int32_t index_counts[HK_AXES]; /* The count at the index, for an axis that has passed it since the last tick. */
    bool passed_index[HK_AXES];
    bool estop;
    int32_t cell_samples[HK_AXES]; /* A load cell's signed reading, for an axis that has one in this tick. */
    bool has_cell_sample[HK_AXES];
} hk_inputs;

/* Starts as all zeros, but for `flashed` and the servos. */
typedef struct {
    hk_state state;
    hk_cause cause;
    uint8_t cause_axis;
    bool driven; /* Off from boot, from a cut, and at rest with nothing to damp, until a move starts. */
    bool proving; /* The move that was last started waits for the proof. */
    bool brakes;  /* Outside a move: the damping is the brake's, and not the light one. */
    uint16_t silent_ticks, watchdog_ticks;
    uint16_t played_ticks;
    uint16_t damped_ticks, calm_ticks;
    bool guided, in_stroke, at_handle;
    uint32_t rows_left;
    uint8_t period_ticks, phase;
    uint16_t share_of_tick; /* Of a period, in 16 bits. */
    bool is_loaded, has_field, has_path;
    hk_move loaded;
    hk_servo servos[HK_AXES];
    hk_handle handle;
    hk_proof proof;
    hk_field field; /* Of the loaded move, as is the path. */
#if HK_AXES == 2
    hk_path path;
#endif
    hk_queue queue;
    hk_settings flashed;
} hk_player;

/* Whether a move is loaded, played or held, so that the host must be heard. */
bool hk_player_is_engaged(const hk_player *player);

hk_drive_mode hk_player_drive_mode(const hk_player *player, uint8_t axis);

/* Only at rest, and each value only between its flashed bounds. `asked` has the bytes of the topic's record. */
bool hk_player_tune(hk_player *player, hk_topic topic, uint8_t axis, const uint8_t *asked);
void hk_player_forget_tuning(hk_player *player);
/* These take the bytes of an hk_field and of an hk_path. */
void hk_player_set_field(hk_player *player, const uint8_t *field);
void hk_player_set_path(hk_player *player, const uint8_t *path);

void hk_player_load(hk_player *player, const hk_move *move);
void hk_player_put_rows(hk_player *player, uint8_t block, const uint8_t *rows);
void hk_player_start(hk_player *player);
void hk_player_release(hk_player *player);
void hk_player_reset(hk_player *player);
void hk_player_set_home(hk_player *player, const hk_home_axis axes[HK_AXES]);

/* Stops and latches. The first cause stays, unless a reversal turns out to lie behind it. */
void hk_player_trip(hk_player *player, hk_cause cause, uint8_t axis);

/* Sets each servo's effort. A guard that trips takes effect in this same tick, on every axis. */
void hk_player_tick(hk_player *player, const hk_inputs *inputs);

#endif
