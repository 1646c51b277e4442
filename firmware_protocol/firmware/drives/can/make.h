/* The frames of one make of actuator. Each make has a folder, and a rig's firmware holds one of them. */
#ifndef MAKE_H
#define MAKE_H

#include "mcp2515.h"

typedef struct {
    uint8_t id;
    uint16_t reply_id; /* Where its answers go. */
} actuator_address;

typedef enum { ORDER_DISABLE, ORDER_CLEAR_FAULT, ORDER_ENABLE } actuator_order;

typedef struct {
    uint16_t position; /* It wraps, and 16384 are a turn of the output shaft. */
    bool on;
    bool faulted;
} actuator_status;

typedef enum { HEARD_NOTHING, HEARD_STATUS, HEARD_FAULT } actuator_news;

/* Each of these fills in a frame that starts as zeros. The actuator answers an order or a torque with its status. */
void make_order(can_frame *frame, actuator_address to, actuator_order order);
/* With both of the actuator's own gains at zero. */
void make_torque(can_frame *frame, actuator_address to, uint16_t torque);
void make_read(can_frame *frame, actuator_address to, uint16_t parameter);
void make_write(can_frame *frame, actuator_address to, uint16_t parameter, uint32_t value);

/* Never call this while an answer about a parameter may come: one make's looks like a status. */
actuator_news make_hear_status(const can_frame *frame, actuator_address from, actuator_status *status);
/* Whether the frame answers a read of that parameter. If so, it gives the value. */
bool make_hear_parameter(const can_frame *frame, actuator_address from, uint16_t parameter, uint32_t *value);

#endif
