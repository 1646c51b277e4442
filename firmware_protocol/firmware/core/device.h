/* The whole device, as a board sees it. Each millisecond: tick, transmit, and receive what has come.
 *
 * The core calls no hardware and allocates nothing. It gives the same bytes and efforts as sim/native, its
 * specification, tick for tick.
 */
#ifndef HK_DEVICE_H
#define HK_DEVICE_H

#include "framing.h"
#include "player.h"

#define HK_MAX_TRANSMIT (1 + HK_MAX_FRAME)

/* What the device tells the host about itself. */
typedef struct {
    char kind[16]; /* ASCII, padded with zeros. */
    char version[16];
    bool simulated;
    uint32_t boot_mark; /* Must differ from that of the boot before. */
} hk_identity;

/* What the core asks of an axis's drive. The speed is in speed units. */
typedef struct {
    hk_drive_mode mode;
    int16_t effort, speed;
} hk_demand;

/* Private to the core. A board only provides its memory. */
typedef struct {
    uint32_t ticks;
    bool greeted, info_due, report_due, sends_channels;
    hk_topic topic;
    uint8_t report_number; /* Of the axis or the channel. */
    uint16_t heard;
    uint8_t commands;
    uint16_t sample_number;
    uint8_t sample_wait, index_wait, index_holdoff;
    hk_deframer deframer;
    hk_info info;
    hk_player player;
} hk_device;

/* It copies the settings. `homed` is for a board whose counts are absolute. */
void hk_boot(hk_device *device, const hk_settings *settings, const hk_identity *identity, bool homed);

/* True if the byte ended a block of rows. That is costly to store, so a slow board may take no other frame that tick. */
bool hk_receive(hk_device *device, uint8_t byte);

/* Gives each axis's effort, within ±HK_FULL_EFFORT and positive to raise its count. False means drive off. */
bool hk_tick(hk_device *device, const hk_inputs *inputs, int16_t efforts[HK_AXES]);

/* For a drive that needs more than the effort, after the tick. */
hk_demand hk_demand_of(const hk_device *device, uint8_t axis);
const hk_drive_settings *hk_drive_settings_of(const hk_device *device, uint8_t axis);

/* For a drive that reports trouble of its own: call this before each tick for as long as it lasts. */
void hk_fail(hk_device *device, hk_cause cause, uint8_t axis);

/* For an absolute encoder, with the drive off: the next count is the position itself, and no jump. */
void hk_locate(hk_device *device, uint8_t axis, bool homed);

/* True from the first tick of a stroke to its end, for a pin that other instruments can record. */
bool hk_in_stroke(const hk_device *device);

/* Gives at most one frame, and returns its size. Samples flow from boot, so that a host can listen before it speaks. */
uint8_t hk_transmit(hk_device *device, uint8_t out[HK_MAX_TRANSMIT]);

#endif
