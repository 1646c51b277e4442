/* What c_core.py needs beside the core's own four functions. */
#include "device.h"
#include "integers.h"

size_t device_size(void) { return sizeof(hk_device); }

void receive_all(hk_device *device, const uint8_t *bytes, size_t size) {
    while (size--) hk_receive(device, *bytes++);
}

void get_demand(const hk_device *device, uint8_t axis, hk_demand *demand) { *demand = hk_demand_of(device, axis); }

/* What a simulated patient sees; `Device.set_points` in Python. */
bool set_points(const hk_device *device, int64_t out[HK_AXES][2]) {
    if (device->player.state != HK_STATE_PLAYING && device->player.state != HK_STATE_HOLDING) return false;
    if (device->player.proving) return false;
    HK_EACH_AXIS(axis) {
        const hk_servo *servo = &device->player.servos[axis];
        out[axis][0] = servo->target - (int64_t)hk_minus(servo->position, servo->origin) * (1 << HK_SUBCOUNT_BITS);
        out[axis][1] = ((int64_t)servo->row.dead_zone_above - servo->row.dead_zone_below) * (1 << servo->scale);
    }
    return true;
}
