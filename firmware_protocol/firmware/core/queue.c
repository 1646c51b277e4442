#include "queue.h"

#include <string.h>

static uint8_t slot_of(uint8_t block) { return block % HK_QUEUE_BLOCKS; }

static bool has_room(const hk_queue *queue, uint8_t block) {
    return (uint8_t)(block - queue->playing) < HK_QUEUE_BLOCKS;
}

static bool holds(const hk_queue *queue, uint8_t block) {
    return has_room(queue, block) && queue->filled[slot_of(block)];
}

void hk_queue_clear(hk_queue *queue) { memset(queue, 0, offsetof(hk_queue, slots)); }

void hk_queue_put(hk_queue *queue, uint8_t block, const uint8_t *rows) {
    uint8_t slot = slot_of(block);
    if (!has_room(queue, block) || queue->filled[slot]) return;
    memcpy(queue->slots[slot], rows, HK_BLOCK_BYTES);
    queue->filled[slot] = true;

    /* Only the bits that change are looked at, since this is the costliest tick. */
    uint8_t ahead = (uint8_t)(block - queue->wanted);
    if (ahead && ahead <= HK_HELD_BLOCKS) queue->held = (uint8_t)(queue->held | 1 << (ahead - 1));
    for (bool has_come = ahead == 0; has_come;) {
        has_come = queue->held & 1;
        bool last = holds(queue, (uint8_t)(++queue->wanted + HK_HELD_BLOCKS));
        queue->held = (uint8_t)(queue->held >> 1 | last << (HK_HELD_BLOCKS - 1));
    }
}

const hk_row *hk_queue_take(hk_queue *queue) {
    uint8_t slot = slot_of(queue->playing);
    if (!queue->filled[slot]) return NULL;
    const hk_row *rows = queue->slots[slot][queue->instant];
    if (++queue->instant == HK_BLOCK_INSTANTS) {
        queue->filled[slot] = false;
        queue->playing++;
        queue->instant = 0;
    }
    return rows;
}
