/* What each of the host's frames does. */
#include <string.h>

#include "channels.h"
#include "device.h"

static void take_rows(hk_player *player, const hk_frame *frame) {
    if (frame->body_size == sizeof(hk_rows) + HK_BLOCK_BYTES) {
        hk_player_put_rows(player, frame->body[0], frame->body + sizeof(hk_rows));
    } else {
        hk_player_trip(player, HK_CAUSE_BAD_ROW, 0);
    }
}

static void report(hk_device *device, hk_topic topic, uint8_t number) {
    device->report_due = true;
    device->topic = topic;
    device->report_number = number;
}

static bool is_tuning(hk_topic topic, size_t size) {
    return (topic == HK_TOPIC_TUNING && size == sizeof(hk_tuned_axis) + sizeof(hk_axis_settings)) ||
           (topic == HK_TOPIC_DRIVE && size == sizeof(hk_tuned_axis) + sizeof(hk_drive_settings)) ||
           (topic == HK_TOPIC_LOAD_CELL && size == sizeof(hk_tuned_axis) + sizeof(hk_cell_settings));
}

static void set(hk_device *device, hk_topic topic, const uint8_t *body, uint8_t size) {
    hk_player *player = &device->player;
    hk_channel_info channel;
    HK_REQUIRE(a_field_is_unpadded, sizeof(hk_field) == sizeof(hk_handle_field) + sizeof player->field.axes);

    if (topic == HK_TOPIC_BUILD && size == 0) {
        report(device, topic, 0);
    } else if (is_tuning(topic, size)) {
        if (hk_player_tune(player, topic, body[0], body + sizeof(hk_tuned_axis))) report(device, topic, body[0]);
    } else if (topic == HK_TOPIC_CHANNEL && size == 1 && body[0] < hk_describe_channel(player, body[0], &channel)) {
        device->sends_channels = true;
        report(device, topic, body[0]);
    } else if (topic == HK_TOPIC_FIELD && size == sizeof(hk_field)) {
        hk_player_set_field(player, body);
    } else if (topic == HK_TOPIC_PATH && size == sizeof(hk_handle_path) + HK_PATH_KNOTS * sizeof(hk_path_knot)) {
        hk_player_set_path(player, body);
    } else {
        hk_player_trip(player, HK_CAUSE_BAD_COMMAND, 0);
    }
}

static void obey(hk_device *device, const hk_frame *frame) {
    hk_player *player = &device->player;
    hk_move move;
    hk_home_axis home[HK_AXES];
    HK_REQUIRE(a_move_is_unpadded, sizeof move == sizeof move.load + sizeof move.axes);

    if (frame->kind == HK_KIND_LOAD && frame->body_size == sizeof move) {
        hk_player_load(player, memcpy(&move, frame->body, sizeof move));
    } else if (frame->kind == HK_KIND_HOME && frame->body_size == sizeof home) {
        hk_player_set_home(player, memcpy(home, frame->body, sizeof home));
    } else if (frame->kind == HK_KIND_START && frame->body_size == 0) {
        hk_player_start(player);
    } else if (frame->kind == HK_KIND_RELEASE && frame->body_size == 0) {
        hk_player_release(player);
    } else if (frame->kind == HK_KIND_RESET && frame->body_size == 0) {
        hk_player_reset(player);
    } else if (frame->kind == HK_KIND_SET && frame->body_size) {
        set(device, frame->body[0], frame->body + 1, (uint8_t)(frame->body_size - 1));
    } else {
        hk_player_trip(player, HK_CAUSE_BAD_COMMAND, 0);
    }
}

static void take(hk_device *device, const hk_frame *frame) {
    hk_player *player = &device->player;
    if (frame->kind == HK_KIND_STOP) {
        hk_player_trip(player, HK_CAUSE_STOPPED, 0);
    } else if (frame->kind == HK_KIND_HELLO) {
        /* Its host is gone, and a new one must not keep the move alive. */
        if (hk_player_is_engaged(player)) hk_player_trip(player, HK_CAUSE_WATCHDOG, 0);
        hk_player_forget_tuning(player);
        device->greeted = device->info_due = true;
        device->sends_channels = false;
        device->info.greeting = device->heard = frame->sequence;
    } else if (device->greeted && (int16_t)(frame->sequence - device->heard) > 0) {
        device->heard = frame->sequence;
        player->silent_ticks = 0;
        if (frame->kind == HK_KIND_ROWS) {
            take_rows(player, frame);
        } else if (frame->kind != HK_KIND_PING) {
            device->commands++;
            obey(device, frame);
        }
    }
}

bool hk_receive(hk_device *device, uint8_t byte) {
    hk_frame frame;
    if (!hk_deframe(&device->deframer, byte, &frame) || frame.version != HK_VERSION || frame.kind > HK_KIND_SET) {
        return false;
    }
    take(device, &frame);
    return frame.kind == HK_KIND_ROWS;
}
