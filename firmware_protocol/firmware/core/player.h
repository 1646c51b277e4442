/* The device's state and its control tick: play rows, brake, latch. It knows nothing of bytes. */
#ifndef HK_PLAYER_H
#define HK_PLAYER_H

#include "queue.h"
#include "servo.h"

typedef struct {
    hk_load load;
    hk_load_axis axes[HK_AXES];
} hk_move;

/* Starts as all zeros, but for `longest_silence`, `weighted` and the servos. */
typedef struct {
    hk_state state;
    hk_cause cause;
    uint8_t cause_axis;
    bool driven; /* Off from boot, from a cut, and from a latch at rest with nothing to damp, until a move starts. */
    bool weighted;
    uint16_t silent_ticks, watchdog_ticks, longest_silence;
    uint16_t played_ticks;
    uint16_t braked_ticks, calm_ticks;
    bool guided, in_stroke;
    uint32_t rows_left;
    uint8_t period_ticks, phase;
    uint16_t share_of_tick; /* Of a period, in 16 bits. */
    bool is_loaded;
    hk_move loaded;
    hk_servo servos[HK_AXES];
    hk_queue queue;
} hk_player;

/* Whether a move is loaded, played or held, so that the host must be heard. */
bool hk_player_is_engaged(const hk_player *player);

void hk_player_load(hk_player *player, const hk_move *move);
void hk_player_put_rows(hk_player *player, uint8_t block, const uint8_t *rows);
void hk_player_start(hk_player *player);
void hk_player_release(hk_player *player);
void hk_player_reset(hk_player *player);
void hk_player_set_home(hk_player *player, const hk_home_axis axes[HK_AXES]);

/* Stops and latches. The first cause stays, but a later one may still cut the drive. */
void hk_player_trip(hk_player *player, hk_cause cause, uint8_t axis);

/* Sets each servo's effort. A guard that trips takes effect in this same tick, on every axis. */
void hk_player_tick(hk_player *player, const int32_t counts[HK_AXES], bool estop);

#endif
