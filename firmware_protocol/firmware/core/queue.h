/* The rows that wait to be played. Blocks may come in any order, and each is played once. */
#ifndef HK_QUEUE_H
#define HK_QUEUE_H

#include "protocol.h"

#define HK_BLOCK_INSTANTS (HK_BLOCK_ROWS / HK_AXES)
#define HK_BLOCK_BYTES (HK_BLOCK_INSTANTS * HK_AXES * sizeof(hk_row))

/* Block numbers start at 0 with each move, and wrap at 256. */
typedef struct {
    uint8_t playing;
    uint8_t instant;
    uint8_t wanted;
    uint8_t held;
    bool filled[HK_QUEUE_BLOCKS];
    hk_row slots[HK_QUEUE_BLOCKS][HK_BLOCK_INSTANTS][HK_AXES];
} hk_queue;

void hk_queue_clear(hk_queue *queue);

/* Keeps a block, unless it is here already, has been played, or has no room yet. */
void hk_queue_put(hk_queue *queue, uint8_t block, const uint8_t *rows);

/* The next row of each axis, or NULL if they have not come. They last until the next put. */
const hk_row *hk_queue_take(hk_queue *queue);

#endif
