/* A libFuzzer target. The input is a script of raw bytes, frames and ticks: see test_fuzz.py. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "device.h"
#include "integers.h"
#include "rig.h"

enum { RAW_BYTES, SOUND_FRAME, TICKS, ESTOP, SKIP_PROOF, STEP_KINDS };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const hk_settings settings = RIG_SETTINGS;
static hk_device device;
static hk_inputs inputs;
static hk_deframer host;
static const uint8_t *script, *script_end;

static uint8_t next(void) { return script < script_end ? *script++ : 0; }

/* No fuzzer guesses a CRC, so this step adds one. */
static void send_frame(void) {
    uint8_t frame[HK_MAX_FRAME], kind = next() & 0x0F, body_size = next() % (HK_MAX_BODY + 1);
    for (uint8_t at = 0; at < body_size; at++) frame[HK_BODY_AT + at] = next();
    uint8_t size = hk_enframe(frame, kind, (uint16_t)(device.heard + 1), body_size);
    for (uint8_t at = 0; at < size; at++) hk_receive(&device, frame[at]);
}

static void check_efforts(bool driven, const int16_t efforts[HK_AXES]) {
    hk_state state = device.player.state;
    bool armed = state == HK_STATE_PLAYING || state == HK_STATE_HOLDING;
    assert((state == HK_STATE_STOPPING || state == HK_STATE_LATCHED) == (device.player.cause != HK_CAUSE_NONE));
    assert(!inputs.estop || device.player.cause != HK_CAUSE_NONE);
    assert(driven || !armed);
    HK_EACH_AXIS(axis) {
        const hk_axis_settings *ceilings = &settings.axes[axis];
        int most = device.player.servos[axis].homed ? HK_FULL_EFFORT : ceilings->probing_effort;
        assert(abs(efforts[axis]) <= (!driven ? 0 : armed ? most : ceilings->brake_effort));
        const hk_axis_settings *tuned = &device.player.servos[axis].settings;
        assert(tuned->max_speed <= ceilings->max_speed && tuned->brake_effort > 0 && tuned->freeze_effort > 0);
        assert(hk_amplify(INT16_MAX, tuned->brake_damping) > 0 && tuned->runaway_speed <= ceilings->runaway_speed);
    }
    assert(device.player.handle.cap <= settings.map.force_limit);
    assert(device.player.handle.speed_limit <= settings.map.speed_limit);
}

static void check_report(void) {
    uint8_t sent[HK_MAX_TRANSMIT], size = hk_transmit(&device, sent);
    hk_frame frame;
    for (uint8_t at = 0; at < size; at++) assert(hk_deframe(&host, sent[at], &frame) == (at == size - 1));
}

static void run_ticks(void) {
    int32_t travels[HK_AXES];
    uint8_t ticks = next() % 64;
    HK_EACH_AXIS(axis) {
        int8_t travel = (int8_t)next();
        travels[axis] = hk_shift_up(travel, next() % 25);
    }
    while (ticks--) {
        int16_t efforts[HK_AXES];
        HK_EACH_AXIS(axis) inputs.counts[axis] = hk_plus(inputs.counts[axis], travels[axis]);
        check_efforts(hk_tick(&device, &inputs, efforts), efforts);
        check_report();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    script = data;
    script_end = data + size;
    memset(&inputs, 0, sizeof inputs);
    hk_boot(&device, &settings, &(hk_identity){"fuzz", "0", true, 1}, false);
    while (script < script_end) {
        switch (next() % STEP_KINDS) {
        case RAW_BYTES:
            for (uint8_t left = next(); left; left--) hk_receive(&device, next());
            break;
        case SOUND_FRAME:
            send_frame();
            break;
        case SKIP_PROOF: /* No fuzzer moves an axis as the proof of polarity asks. */
            device.player.proving = false;
            HK_EACH_AXIS(axis) device.player.servos[axis].inverted = false;
            break;
        case TICKS:
            run_ticks();
            break;
        case ESTOP:
            inputs.estop = !inputs.estop;
            HK_EACH_AXIS(axis) inputs.passed_index[axis] = inputs.estop;
            break;
        }
    }
    return 0;
}
