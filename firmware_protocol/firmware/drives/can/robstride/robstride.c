/* RobStride's factory protocol. An id of 29 bits holds the frame's type, a field of 16 bits, and the receiver. */
#include <string.h>

#include "integers.h"
#include "make.h"

enum { COMMAND = 1, STATUS = 2, ENABLE = 3, STOP = 4, READ = 17, WRITE = 18, FAULT_REPORT = 21 };
enum { FAULT_BITS = 0x3F, STATE_BITS = 0xC0, STATE_ON = 0x80 };
/* The firmware's version has no number as a parameter. A stop with this second byte asks for it. */
enum { VERSION = 0, ASK_VERSION = 0xC4 };
/* The field spans ±12.57 rad and wraps at ±4π, so four turns are this many codes short of 65536. */
enum { UNUSED_CODES = 20 };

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
    address(frame, parameter == VERSION ? STOP : READ, to.reply_id, to.id);
    memcpy(frame->data, &parameter, sizeof parameter);
    if (parameter == VERSION) frame->data[1] = ASK_VERSION;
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
        uint16_t code = (uint16_t)((uint16_t)data[0] << 8 | data[1]);
        int16_t stretch = (int16_t)((hk_times((int16_t)(code - 0x8000u), UNUSED_CODES) + 0x8000) >> 16);
        status->position = (uint16_t)(code + (uint16_t)stretch);
        status->on = (flags & STATE_BITS) == STATE_ON;
        status->faulted = flags & FAULT_BITS;
        return HEARD_STATUS;
    }
    /* The report's other four bytes are only warnings. */
    return is_from(frame, from, FAULT_REPORT) && (data[0] | data[1] | data[2] | data[3]) ? HEARD_FAULT : HEARD_NOTHING;
}

bool make_hear_parameter(const can_frame *frame, actuator_address from, uint16_t parameter, uint32_t *value) {
    if (parameter == VERSION) { /* The answer has a status's id, and then the four numbers, highest first. */
        static const uint8_t head[] = {0x00, ASK_VERSION, 0x56};
        for (uint8_t at = sizeof head; at < sizeof head + sizeof *value; at++) *value = *value << 8 | frame->data[at];
        return is_from(frame, from, STATUS) && memcmp(frame->data, head, sizeof head) == 0;
    }
    bool refused = (uint8_t)(frame->id >> 16);
    memcpy(value, frame->data + 4, sizeof *value);
    return is_from(frame, from, READ) && !refused && memcmp(frame->data, &parameter, sizeof parameter) == 0;
}
