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

    uint8_t wanted = queue->wanted, held = 0;
    while (holds(queue, wanted)) wanted++;
    for (uint8_t ahead = HK_HELD_BLOCKS; ahead; ahead--) {
        held = (uint8_t)(held << 1 | holds(queue, (uint8_t)(wanted + ahead)));
    }
    queue->wanted = wanted;
    queue->held = held;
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
