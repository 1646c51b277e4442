/* Joins the core, a board, a drive and any load cell. */
#include "board.h"
#include "drive.h"
#if RIG_HX711
#include "hx711.h"
#endif

/* A third more than the line brings, since one tick in five reads nothing, and a byte to catch up after reports. */
#define BYTES_PER_TICK (RIG_BAUD / 10 * 4 / 3 / HK_TICK_HZ + 2)

static hk_device device;
static hk_inputs inputs;

void firmware_start(void) {
    board_start();
    drive_start();
#if RIG_HX711
    hx711_start();
#endif

    static const hk_settings settings = RIG_SETTINGS;
    const hk_identity identity = {RIG_BOARD, RIG_SOFTWARE_VERSION, false, board_boot_mark()};
    hk_boot(&device, &settings, &identity, false);

    serial_start();
    board_start_ticking();
}

/* After a block of rows, a tick reads fewer bytes than the shortest frame has, so START never comes on top of it. */
static void listen(void) {
    uint8_t waiting = serial_waiting();
    for (uint8_t left = waiting < BYTES_PER_TICK ? waiting : BYTES_PER_TICK; left; left--) {
        if (hk_receive(&device, serial_read()) && left > HK_OVERHEAD) left = HK_OVERHEAD;
    }
}

/* The drive comes first, so that traffic on the line cannot delay it. Then a tick speaks or listens, never both. */
void firmware_tick(void) {
    board_wait_for_tick();
    drive_read(&device, &inputs);
    inputs.estop = board_estop();
#if RIG_HX711
    inputs.has_cell_sample[0] = hx711_read(&inputs.cell_samples[0]);
#endif
    int16_t efforts[HK_AXES];
    bool enabled = hk_tick(&device, &inputs, efforts);
    drive_write(&device, enabled, efforts);
    board_show_stroke(hk_in_stroke(&device));

    static uint8_t frame[HK_MAX_TRANSMIT];
    uint8_t size = hk_transmit(&device, frame);
    if (size) {
        serial_write(frame, size);
    } else {
        listen();
    }
}
