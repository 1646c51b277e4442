/* The signals that a device reports beside its axes. A new sensor is an entry in each half of channels.c. */
#ifndef HK_CHANNELS_H
#define HK_CHANNELS_H

#include "player.h"

/* Gives how many channels there are, and describes the one with this number if it exists. */
uint8_t hk_describe_channel(const hk_player *player, uint8_t number, hk_channel_info *info);

/* Gives how many channels there are, and the value of each for one sample. */
uint8_t hk_read_channels(hk_player *player, int16_t values[HK_MAX_CHANNELS]);

#endif
