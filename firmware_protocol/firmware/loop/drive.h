/* What a drive does: it gives each axis's position, and takes its effort. It reaches hardware only through board.h. */
#ifndef DRIVE_H
#define DRIVE_H

#include "device.h"

void drive_start(void);
/* Brings the counts and the index passes up to date, and tells the core of any trouble. `inputs` is kept between calls. */
void drive_read(hk_device *device, hk_inputs *inputs);
/* `enabled` and `efforts` are what `hk_tick` gave. A drive that needs more asks `device`. */
void drive_write(const hk_device *device, bool enabled, const int16_t efforts[HK_AXES]);

#endif
