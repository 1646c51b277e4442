/* A CAN bus at 1 Mbit/s, through an MCP2515 with a 16 MHz crystal. Nothing here waits for the bus. */
#ifndef MCP2515_H
#define MCP2515_H

#include "protocol.h"

#define CAN_RECEIVE_BUFFERS 2

/* Both makes of actuator use eight bytes of data in every frame. */
typedef struct {
    uint32_t id;
    bool extended;
    uint8_t data[8];
} can_frame;

/* Resets the chip, which drops whatever it had yet to send. */
void can_start(void);
/* Puts the chip on the bus, if a reset or a dip in its supply has left it off. */
void can_join(void);
/* Gives what has come since the last call, oldest first, and says how many. */
uint8_t can_receive(can_frame frames[CAN_RECEIVE_BUFFERS]);
/* Follows `can_receive`, once for each of up to three buffers. If nobody has taken that buffer's last frame, both are
 * dropped, so that no old command waits for a cut wire to be mended. */
void can_send(uint8_t buffer, const can_frame *frame);

#endif
