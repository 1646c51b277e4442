/* The device's reports, and when each is due. */
#include <string.h>

#include "channels.h"
#include "device.h"
#include "integers.h"

static uint8_t *put(uint8_t *at, const void *record, size_t size) { return (uint8_t *)memcpy(at, record, size) + size; }

static uint8_t *put_sample(hk_device *device, uint8_t *at) {
    const hk_player *player = &device->player;
    uint8_t flags = (uint8_t)(HK_SAMPLE_FLAG_FAULT_AXIS * player->cause_axis | HK_SAMPLE_FLAG_DRIVEN * player->driven |
                              HK_SAMPLE_FLAG_GREETED * device->greeted);
    HK_EACH_AXIS(axis) flags = (uint8_t)(flags | player->servos[axis].homed << axis);
    hk_sample sample = {
        .tick = device->ticks,
        .state = player->state,
        .fault = player->cause,
        .flags = flags,
        .heard = (uint8_t)device->heard,
        .commands = device->commands,
        .wanted = player->queue.wanted,
        .held = player->queue.held,
        .played_ticks = player->played_ticks,
    };
    at = put(at, &sample, sizeof sample);
    HK_EACH_AXIS(axis) {
        const hk_servo *servo = &player->servos[axis];
        hk_sample_axis record = {
            .position = servo->position,
            .lag = servo->lag,
            .speed = servo->scaled_speed,
            .effort = servo->effort,
        };
        at = put(at, &record, sizeof record);
    }
    if (!device->sends_channels) return at;
    int16_t values[HK_MAX_CHANNELS];
    return put(at, values, hk_read_channels(&device->player, values) * sizeof *values);
}

static uint8_t *put_info(const hk_device *device, uint8_t *at) {
    at = put(at, &device->info, sizeof device->info);
    HK_EACH_AXIS(axis) {
        const hk_axis_settings *settings = &device->player.flashed.axes[axis];
        hk_info_axis record = {
            .full_effort_milli = settings->full_effort_milli,
            .max_speed = settings->max_speed,
            .speed_shift = settings->speed_shift,
        };
        at = put(at, &record, sizeof record);
    }
    return at;
}

static uint8_t *put_report(const hk_device *device, uint8_t *at) {
    const hk_settings *flashed = &device->player.flashed;
    *at++ = device->topic;
    if (device->topic == HK_TOPIC_BUILD) {
        hk_build build = {.map_mark = flashed->map.mark};
        return put(put(at, &build, sizeof build), flashed->drives, sizeof flashed->drives);
    }
    *at++ = device->report_number;
    if (device->topic == HK_TOPIC_CHANNEL) {
        hk_channel_info channel = {"", "", 0};
        *at++ = hk_describe_channel(&device->player, device->report_number, &channel);
        return put(at, &channel, sizeof channel);
    }
    const hk_servo *servo = &device->player.servos[device->report_number];
    if (device->topic == HK_TOPIC_DRIVE) return put(at, &servo->drive, sizeof servo->drive);
    if (device->topic == HK_TOPIC_LOAD_CELL) return put(at, &servo->cell, sizeof servo->cell);
    return put(at, &servo->settings, sizeof servo->settings);
}

static uint8_t *put_index(const hk_device *device, uint8_t *at) {
    HK_EACH_AXIS(axis) {
        const hk_servo *servo = &device->player.servos[axis];
        hk_index_axis record = {
            .seen = servo->index_passes,
            .position = servo->index_passes ? hk_plus(servo->index_count, servo->home_offset) : 0,
        };
        at = put(at, &record, sizeof record);
    }
    return at;
}

static uint8_t enframe(const hk_device *device, hk_kind kind, uint8_t *out, const uint8_t *body_end) {
    return hk_enframe(out, kind, device->sample_number, (uint8_t)(body_end - out - HK_BODY_AT));
}

uint8_t hk_transmit(hk_device *device, uint8_t out[HK_MAX_TRANSMIT]) {
    HK_REQUIRE(info_fits, sizeof(hk_info) + HK_AXES * sizeof(hk_info_axis) <= HK_MAX_BODY);
    if (device->index_wait) device->index_wait--;
    if (--device->sample_wait == 0) {
        device->sample_wait = device->info.sample_ticks;
        device->sample_number++;
        return enframe(device, HK_KIND_SAMPLE, out, put_sample(device, out + HK_BODY_AT));
    }
    if (device->info_due) {
        device->info_due = false;
        device->index_wait = 0;
        *out++ = 0;
        return (uint8_t)(1 + enframe(device, HK_KIND_INFO, out, put_info(device, out + HK_BODY_AT)));
    }
    if (device->report_due) {
        device->report_due = false;
        return enframe(device, HK_KIND_REPORT, out, put_report(device, out + HK_BODY_AT));
    }
    if (device->index_wait == 0) {
        device->index_wait = HK_INDEX_TICKS;
        return enframe(device, HK_KIND_INDEX, out, put_index(device, out + HK_BODY_AT));
    }
    return 0;
}
