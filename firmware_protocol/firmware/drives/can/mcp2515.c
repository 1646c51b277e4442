#include "mcp2515.h"

#include <string.h>

#include "board.h"

enum { WRITE = 0x02, READ = 0x03, MODIFY = 0x05, LOAD = 0x40, SEND = 0x80, TAKE = 0x90, STATUS = 0xA0, RESET = 0xC0 };
enum { RXF0SIDH = 0x00, CANSTAT = 0x0E, CANCTRL = 0x0F, RXM0SIDH = 0x20, TXB0CTRL = 0x30, RXB0CTRL = 0x60 };
enum { MODE_BITS = 0xE0, NORMAL_MODE = 0x00, TXREQ = 0x08, ROLL_OVER = 0x04 };
enum { EXTENDED = 0x08, STANDARD_REMOTE = 0x10, EXTENDED_REMOTE = 0x40 };

/* An instruction, and a buffer's registers. */
typedef struct {
    uint8_t instruction, sidh, sidl, eid8, eid0, dlc, data[8];
} transfer;

static uint8_t status;

#define TELL(...)                          \
    do {                                   \
        uint8_t bytes[] = {__VA_ARGS__};   \
        spi_exchange(bytes, sizeof bytes); \
    } while (0)

void can_start(void) {
    spi_start();
    TELL(RESET);
}

void can_join(void) {
    uint8_t mode[] = {READ, CANSTAT, 0};
    spi_exchange(mode, sizeof mode);
    if ((mode[2] & MODE_BITS) == NORMAL_MODE) return;
    /* One filter for each length of id, with empty masks. To turn the filters off would let in damaged frames too. */
    TELL(WRITE, RXF0SIDH, 0, 0, 0, 0, 0, EXTENDED, 0, 0);
    /* Both masks, then CNF3, CNF2 and CNF1: a bit of 1 + 2 + 3 + 2 quanta, each of 125 ns. */
    TELL(WRITE, RXM0SIDH, 0, 0, 0, 0, 0, 0, 0, 0, 0x01, 0x91, 0x00);
    TELL(WRITE, RXB0CTRL, ROLL_OVER);
    TELL(WRITE, CANCTRL, NORMAL_MODE);
}

/* False for a frame of any other shape than an actuator's. */
static bool take(uint8_t buffer, can_frame *frame) {
    transfer in;
    in.instruction = (uint8_t)(TAKE | buffer << 2);
    spi_exchange((uint8_t *)&in, sizeof in);
    uint16_t standard = (uint16_t)(in.sidh << 3 | in.sidl >> 5);
    uint16_t high = (uint16_t)(standard << 2 | (in.sidl & 3));
    frame->extended = in.sidl & EXTENDED;
    frame->id = frame->extended ? (uint32_t)high << 16 | (uint16_t)((uint16_t)in.eid8 << 8 | in.eid0) : standard;
    memcpy(frame->data, in.data, sizeof in.data);
    bool remote = frame->extended ? in.dlc & EXTENDED_REMOTE : in.sidl & STANDARD_REMOTE;
    return !remote && (in.dlc & 0x0F) == sizeof in.data;
}

uint8_t can_receive(can_frame frames[CAN_RECEIVE_BUFFERS]) {
    uint8_t bytes[] = {STATUS, 0}, count = 0;
    spi_exchange(bytes, sizeof bytes);
    status = bytes[1];
    for (uint8_t buffer = 0; buffer < CAN_RECEIVE_BUFFERS; buffer++) {
        if (status >> buffer & 1 && take(buffer, &frames[count])) count++;
    }
    return count;
}

void can_send(uint8_t buffer, const can_frame *frame) {
    if (status >> (2 + 2 * buffer) & 1) {
        TELL(MODIFY, (uint8_t)(TXB0CTRL + 0x10 * buffer), TXREQ, 0);
        return;
    }
    uint16_t low = (uint16_t)frame->id, high = frame->extended ? (uint16_t)(frame->id >> 16) : (uint16_t)(low << 2);
    transfer out;
    out.instruction = (uint8_t)(LOAD | buffer << 1);
    out.sidh = (uint8_t)(high >> 5);
    out.sidl = (uint8_t)((high << 3 & 0xE0) | (frame->extended ? EXTENDED : 0) | (high & 3));
    out.eid8 = (uint8_t)(low >> 8);
    out.eid0 = (uint8_t)low;
    out.dlc = sizeof out.data;
    memcpy(out.data, frame->data, sizeof out.data);
    spi_exchange((uint8_t *)&out, sizeof out);
    TELL((uint8_t)(SEND | 1 << buffer));
}
