#include "framing.h"

#include <string.h>

#define CRC_START UINT32_C(0xFFFFFFFF)
/* What the register holds after any bytes that end in their own CRC. */
#define CRC_SOUND UINT32_C(0xDEBB20E3)

HK_REQUIRE(overhead_is_head_crc_code_and_zero, HK_OVERHEAD == HK_HEAD_BYTES + HK_CRC_BYTES + 2);
HK_REQUIRE(no_cobs_group_is_full, HK_MAX_FRAME < 255);

static const HK_IN_FLASH uint32_t crc_table[256] = HK_CRC_TABLE;

HK_INLINE uint32_t crc_with(uint32_t crc, uint8_t byte) { return crc_table[(uint8_t)crc ^ byte] ^ (crc >> 8); }

static bool finish(hk_deframer *deframer, hk_frame *frame) {
    uint8_t size = deframer->size;
    deframer->size = 0;
    if (size < HK_OVERHEAD - 1 || size == HK_MAX_FRAME || deframer->until_code || deframer->crc != CRC_SOUND) {
        return false;
    }
    frame->version = deframer->plain[0] >> 4;
    frame->kind = deframer->plain[0] & 0x0F;
    memcpy(&frame->sequence, deframer->plain + 1, sizeof frame->sequence);
    frame->body = deframer->plain + HK_HEAD_BYTES;
    frame->body_size = (uint8_t)(size - (HK_OVERHEAD - 1));
    return true;
}

bool hk_deframe(hk_deframer *deframer, uint8_t byte, hk_frame *frame) {
    if (byte == 0) return finish(deframer, frame);
    uint8_t size = deframer->size;
    if (size == HK_MAX_FRAME) return false;
    deframer->size = (uint8_t)(size + 1);
    if (size == 0) {
        deframer->crc = CRC_START;
        deframer->until_code = (uint8_t)(byte - 1);
    } else if (size < HK_MAX_FRAME - 1) {
        if (deframer->until_code-- == 0) {
            deframer->until_code = (uint8_t)(byte - 1);
            byte = 0;
        }
        deframer->plain[size - 1] = byte;
        deframer->crc = crc_with(deframer->crc, byte);
    }
    return false;
}

uint8_t hk_enframe(uint8_t *out, uint8_t kind, uint16_t sequence, uint8_t body_size) {
    out[1] = HK_VERSION << 4 | kind;
    memcpy(out + 2, &sequence, sizeof sequence);

    uint32_t crc = CRC_START;
    uint8_t *end = out + 1;
    for (uint8_t left = (uint8_t)(HK_HEAD_BYTES + body_size); left; left--) crc = crc_with(crc, *end++);
    crc = ~crc;
    memcpy(end, &crc, sizeof crc);
    end += sizeof crc;

    /* From the back, each zero becomes the distance to the next one. */
    uint8_t distance = 1;
    *end = 0;
    while (--end != out) {
        if (*end == 0) {
            *end = distance;
            distance = 0;
        }
        distance++;
    }
    *out = distance;
    return (uint8_t)(body_size + HK_OVERHEAD);
}
