/* Damiao's MIT mode, with ids of 11 bits. */
#include <string.h>

#include "make.h"

#define PARAMETER_ID 0x7FF
enum { READ = 0x33, WRITE = 0x55 };
enum { STATUS_OFF = 0, STATUS_ON = 1, STATUS_TIMED_OUT = 0xD };

static bool is_from(const can_frame *frame, actuator_address from) {
    return !frame->extended && frame->id == from.reply_id && (frame->data[0] & 0x0F) == from.id;
}

void make_order(can_frame *frame, actuator_address to, actuator_order order) {
    frame->id = to.id;
    memset(frame->data, 0xFF, sizeof frame->data);
    frame->data[7] = order == ORDER_ENABLE ? 0xFC : order == ORDER_CLEAR_FAULT ? 0xFB : 0xFD;
}

void make_torque(can_frame *frame, actuator_address to, uint16_t torque) {
    static const uint8_t at_rest[] = {0x7F, 0xFF, 0x7F, 0xF0}; /* The middle of the position and of the speed. */
    frame->id = to.id;
    memcpy(frame->data, at_rest, sizeof at_rest);
    frame->data[6] = (uint8_t)(torque >> 8);
    frame->data[7] = (uint8_t)torque;
}

void make_read(can_frame *frame, actuator_address to, uint16_t parameter) {
    frame->id = PARAMETER_ID;
    frame->data[0] = to.id;
    frame->data[2] = READ;
    frame->data[3] = (uint8_t)parameter;
}

void make_write(can_frame *frame, actuator_address to, uint16_t parameter, uint32_t value) {
    make_read(frame, to, parameter);
    frame->data[2] = WRITE;
    memcpy(frame->data + 4, &value, sizeof value);
}

actuator_news make_hear_status(const can_frame *frame, actuator_address from, actuator_status *status) {
    if (!is_from(frame, from)) return HEARD_NOTHING;
    uint8_t state = frame->data[0] >> 4;
    status->position = (uint16_t)((uint16_t)frame->data[1] << 8 | frame->data[2]);
    status->on = state == STATUS_ON;
    status->faulted = state != STATUS_OFF && state != STATUS_ON && state != STATUS_TIMED_OUT;
    return HEARD_STATUS;
}

bool make_hear_parameter(const can_frame *frame, actuator_address from, uint16_t parameter, uint32_t *value) {
    const uint8_t head[] = {from.id, 0, READ, (uint8_t)parameter};
    memcpy(value, frame->data + 4, sizeof *value);
    return is_from(frame, from) && memcmp(frame->data, head, sizeof head) == 0;
}
