/* Frames on a byte stream: COBS(version and kind, sequence number, body, CRC-32), then a zero. */
#ifndef HK_FRAMING_H
#define HK_FRAMING_H

#include "protocol.h"

#define HK_HEAD_BYTES 3
#define HK_CRC_BYTES 4
#define HK_MAX_FRAME (HK_MAX_BODY + HK_OVERHEAD)
/* Where the body stands in an encoded frame: after the first COBS code and the head. */
#define HK_BODY_AT (1 + HK_HEAD_BYTES)

typedef struct {
    uint8_t version;
    uint8_t kind;
    uint16_t sequence;
    const uint8_t *body;
    uint8_t body_size;
} hk_frame;

/* Starts as all zeros. It decodes and checks each byte as it comes, so no tick pays for a whole frame. */
typedef struct {
    uint32_t crc;
    uint8_t size;
    uint8_t until_code;
    uint8_t plain[HK_HEAD_BYTES + HK_MAX_BODY + HK_CRC_BYTES];
} hk_deframer;

/* True if `byte` ends a sound frame. Its body lasts until the next call. */
bool hk_deframe(hk_deframer *deframer, uint8_t byte, hk_frame *frame);

/* Builds a frame around the body at `out + HK_BODY_AT`, in place, and returns its size. */
uint8_t hk_enframe(uint8_t *out, uint8_t kind, uint16_t sequence, uint8_t body_size);

#endif
