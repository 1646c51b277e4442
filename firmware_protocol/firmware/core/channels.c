#include "channels.h"

static const HK_IN_FLASH hk_channel_info guarded = {"guarded", "", 1};
#if HK_AXES == 1
static const HK_IN_FLASH hk_channel_info load_cell = {"load_cell", "", 1};
#endif

uint8_t hk_describe_channel(const hk_player *player, uint8_t number, hk_channel_info *info) {
    (void)player;
    uint8_t count = 0;
    if (number == count++) *info = guarded;
#if HK_AXES == 1
    if (player->flashed.cell[0].fitted && number == count++) *info = load_cell;
#endif
    return count;
}

uint8_t hk_read_channels(hk_player *player, int16_t values[HK_MAX_CHANNELS]) {
    uint8_t count = 0;
    bool any = false;
    HK_EACH_AXIS(axis) {
        any = any || player->servos[axis].guarded;
        player->servos[axis].guarded = false;
    }
    values[count++] = any;
#if HK_AXES == 1
    if (player->flashed.cell[0].fitted) values[count++] = player->servos[0].load_cell.channel;
#endif
    return count;
}
