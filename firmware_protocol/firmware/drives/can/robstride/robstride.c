/* RobStride's factory protocol. An id of 29 bits holds the frame's type, a field of 16 bits, and the receiver. */
#include <string.h>

#include "make.h"

enum { COMMAND = 1, STATUS = 2, ENABLE = 3, STOP = 4, READ = 17, WRITE = 18, FAULT_REPORT = 21 };
enum { FAULT_BITS = 0x3F, STATE_BITS = 0xC0, STATE_ON = 0x80 };

static void address(can_frame *frame, uint8_t type, uint16_t field, uint8_t receiver) {
    frame->extended = true;
    frame->id = (uint32_t)type << 24 | (uint32_t)field << 8 | receiver;
}

static bool is_from(const can_frame *frame, actuator_address from, uint8_t type) {
    return frame->extended && (uint8_t)(frame->id >> 24) == type && (uint8_t)(frame->id >> 8) == from.id &&
           (uint8_t)frame->id == from.reply_id;
}

void make_order(can_frame *frame, actuator_address to, actuator_order order) {
    address(frame, order == ORDER_ENABLE ? ENABLE : STOP, to.reply_id, to.id);
    frame->data[0] = order == ORDER_CLEAR_FAULT;
}

void make_torque(can_frame *frame, actuator_address to, uint16_t torque) {
    static const uint8_t at_rest[] = {0x7F, 0xFF, 0x7F, 0xFF}; /* The middle of the position and of the speed. */
    address(frame, COMMAND, torque, to.id);
    memcpy(frame->data, at_rest, sizeof at_rest);
}

void make_read(can_frame *frame, actuator_address to, uint16_t parameter) {
    address(frame, READ, to.reply_id, to.id);
    memcpy(frame->data, &parameter, sizeof parameter);
}

void make_write(can_frame *frame, actuator_address to, uint16_t parameter, uint32_t value) {
    address(frame, WRITE, to.reply_id, to.id);
    memcpy(frame->data, &parameter, sizeof parameter);
    memcpy(frame->data + 4, &value, sizeof value);
}

actuator_news make_hear_status(const can_frame *frame, actuator_address from, actuator_status *status) {
    const uint8_t *data = frame->data;
    if (is_from(frame, from, STATUS)) {
        uint8_t flags = (uint8_t)(frame->id >> 16);
        status->position = (uint16_t)((uint16_t)data[0] << 8 | data[1]);
        status->on = (flags & STATE_BITS) == STATE_ON;
        status->faulted = flags & FAULT_BITS;
        return HEARD_STATUS;
    }
    /* The report's other four bytes are only warnings. */
    return is_from(frame, from, FAULT_REPORT) && (data[0] | data[1] | data[2] | data[3]) ? HEARD_FAULT : HEARD_NOTHING;
}

bool make_hear_parameter(const can_frame *frame, actuator_address from, uint16_t parameter) {
    bool refused = (uint8_t)(frame->id >> 16);
    return is_from(frame, from, READ) && !refused && memcmp(frame->data, &parameter, sizeof parameter) == 0;
}
