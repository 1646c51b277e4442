#include "device.h"

#include <string.h>

void hk_boot(hk_device *device, const hk_settings *settings, const hk_identity *identity, bool homed) {
    memset(device, 0, offsetof(hk_device, player) + offsetof(hk_player, flashed));
    if (settings != &device->player.flashed) device->player.flashed = *settings;
    device->sample_wait = 1;
    device->index_wait = HK_INDEX_TICKS;

    hk_info *info = &device->info;
    info->boot_mark = identity->boot_mark;
    info->fingerprint = settings->fingerprint;
    info->sample_ticks = settings->sample_ticks;
    info->simulated = identity->simulated;
    memcpy(info->kind, identity->kind, sizeof info->kind);
    memcpy(info->version, identity->version, sizeof info->version);
    info->version[sizeof info->version - 1] = (char)settings->revision;

    hk_player_forget_tuning(&device->player);
    HK_EACH_AXIS(axis) {
        device->player.servos[axis].homed = homed;
        device->player.servos[axis].guard = settings->guards[axis];
    }
}

bool hk_tick(hk_device *device, const hk_inputs *inputs, int16_t efforts[HK_AXES]) {
    device->ticks++;
    HK_EACH_AXIS(axis) {
        if (!inputs->passed_index[axis]) continue;
        if (!++device->player.servos[axis].index_passes) device->player.servos[axis].index_passes = 1;
        device->player.servos[axis].index_count = inputs->index_counts[axis];
        if (device->index_holdoff) continue;
        device->index_wait = 0;
        device->index_holdoff = HK_INDEX_HOLDOFF_TICKS;
    }
    if (device->index_holdoff) device->index_holdoff--;
    hk_player_tick(&device->player, inputs);
    HK_EACH_AXIS(axis) efforts[axis] = device->player.servos[axis].effort;
    return device->player.driven;
}

hk_demand hk_demand_of(const hk_device *device, uint8_t axis) {
    const hk_servo *servo = &device->player.servos[axis];
    return (hk_demand){
        .mode = hk_player_drive_mode(&device->player, axis),
        .effort = servo->effort,
        .speed = servo->scaled_speed,
    };
}

const hk_drive_settings *hk_drive_settings_of(const hk_device *device, uint8_t axis) {
    return &device->player.servos[axis].drive;
}

void hk_fail(hk_device *device, hk_cause cause, uint8_t axis) { hk_player_trip(&device->player, cause, axis); }

void hk_locate(hk_device *device, uint8_t axis, bool homed) { hk_servo_locate(&device->player.servos[axis], homed); }

bool hk_in_stroke(const hk_device *device) { return device->player.in_stroke && !device->player.proving; }
