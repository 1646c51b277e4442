/* The CAN drive: for each axis, an integrated actuator that is used as a torque amplifier with an absolute encoder.
 *
 * Each tick hears the answer to the last frame, and sends the next. Any trouble cuts the drive and starts the actuator's
 * set-up again, because it may have lost power and with it every parameter. Only the core's asking enables it.
 */
#include <string.h>

#include "board.h"
#include "drive.h"
#include "integers.h"
#include "make.h"

#define TURN 16384 /* Counts. */
#define FORGIVEN_TICKS 2 /* The position goes on at its last speed for so many missing answers in a row. */
#define SET_UP_TICKS 20 /* For each answer during the set-up. */
#define WRITE_TICKS 2 /* From writing a parameter to reading it back. */
#define ENABLE_TICKS 100

typedef struct {
    uint16_t number;
    bool written;
    uint8_t size;
    uint32_t value;
    bool or_more;
} actuator_parameter;

typedef struct {
    actuator_address address;
    actuator_parameter parameters[RIG_ACTUATOR_PARAMETERS];
    int32_t zero_torque; /* With `torque_gain`, in 1/16384 of a step of the torque's field. */
    int16_t torque_gain;
    bool zeroed;
    uint16_t zero_count; /* Where the actuator reports a position of 0, give or take whole turns. */
    int32_t first_count; /* An axis is taken to wake within one turn above this. */
    uint16_t index_count;
} actuator_settings;

typedef enum { HAILING, CONFIGURING, LOCATING, OFF, CLEARING, RESTING, ENABLING, ON } actuator_phase;

typedef struct {
    uint8_t phase, parameter;
    uint8_t waited_ticks, missed_ticks;
    hk_cause trouble;
    uint16_t position;
    int16_t travel;
} actuator;

static const actuator_settings settings[HK_AXES] = RIG_ACTUATORS;
static actuator actuators[HK_AXES];

static void enter(actuator *state, actuator_phase phase) {
    state->phase = phase;
    state->waited_ticks = 0;
}

static void give_up(actuator *state, hk_cause cause) {
    state->trouble = cause;
    state->parameter = 0;
    enter(state, HAILING);
}

static int16_t within_turn(uint32_t counts) { return (int16_t)(counts & (TURN - 1)); }

static void locate(uint8_t axis, uint16_t position, hk_device *device, hk_inputs *inputs) {
    const actuator_settings *wanted = &settings[axis];
    if (actuators[axis].trouble) hk_fail(device, actuators[axis].trouble, axis); /* It may be new, and untold. */
    actuators[axis] = (actuator){.phase = OFF, .position = position};
    uint32_t count = (uint32_t)wanted->zero_count + position;
    inputs->counts[axis] = wanted->first_count + within_turn(count - (uint32_t)wanted->first_count);
    hk_locate(device, axis, wanted->zeroed);
}

/* With a zero, the index's place is known, and the drive stands in for its pulse. */
static void move(uint8_t axis, int16_t travel, hk_inputs *inputs) {
    int32_t before = inputs->counts[axis];
    int16_t past_index = within_turn((uint32_t)before - settings[axis].index_count);
    bool passed_next = travel >= TURN - past_index;
    actuators[axis].position = (uint16_t)(actuators[axis].position + travel);
    actuators[axis].travel = travel;
    inputs->counts[axis] = hk_plus(before, travel);
    inputs->passed_index[axis] = settings[axis].zeroed && (passed_next || travel < -past_index);
    inputs->index_counts[axis] = hk_plus(before, (passed_next ? TURN : 0) - past_index);
}

static void hear_parameter(uint8_t axis, const can_frame *frame) {
    actuator *state = &actuators[axis];
    const actuator_parameter *parameter = &settings[axis].parameters[state->parameter];
    uint32_t value = 0;
    if (!make_hear_parameter(frame, settings[axis].address, parameter->number, &value)) return;
    if (parameter->or_more ? value < parameter->value : memcmp(&value, &parameter->value, parameter->size) != 0) {
        give_up(state, HK_CAUSE_DRIVE_SETUP);
    } else {
        enter(state, ++state->parameter < RIG_ACTUATOR_PARAMETERS ? CONFIGURING : LOCATING);
    }
}

/* A fault counts only once the drive is wanted, since one from before must be cleared first. */
static void hear(uint8_t axis, const can_frame *frames, uint8_t count, hk_device *device, hk_inputs *inputs) {
    actuator *state = &actuators[axis];
    actuator_status status = {0, false, false};
    bool answered = false, faulted = false, configuring = state->phase == CONFIGURING;
    for (uint8_t number = 0; number < count; number++) {
        if (!configuring) {
            actuator_news news = make_hear_status(&frames[number], settings[axis].address, &status);
            answered = answered || news == HEARD_STATUS;
            faulted = faulted || news == HEARD_FAULT || status.faulted;
        } else if (state->phase == CONFIGURING) {
            hear_parameter(axis, &frames[number]);
        }
    }

    if (state->phase < OFF) {
        if (answered && !status.on && state->phase == HAILING) {
            enter(state, CONFIGURING);
        } else if (answered && !status.on) {
            locate(axis, status.position, device, inputs);
        } else if (state->waited_ticks >= SET_UP_TICKS) {
            give_up(state, configuring || answered ? HK_CAUSE_DRIVE_SETUP : HK_CAUSE_DRIVE_SILENT);
        }
        return;
    }
    move(axis, answered ? (int16_t)(status.position - state->position) : state->travel, inputs);
    state->missed_ticks = answered ? 0 : (uint8_t)(state->missed_ticks + 1);
    if (faulted && state->phase >= ENABLING) {
        give_up(state, HK_CAUSE_DRIVE_FAULT);
    } else if (state->missed_ticks > FORGIVEN_TICKS) {
        give_up(state, HK_CAUSE_DRIVE_SILENT);
    } else if (state->phase == ENABLING && status.on) {
        enter(state, ON);
    } else if (state->phase == ON ? answered && !status.on : state->waited_ticks >= ENABLE_TICKS) {
        give_up(state, HK_CAUSE_DRIVE_DISABLED);
    }
}

void drive_start(void) { can_start(); }

void drive_read(hk_device *device, hk_inputs *inputs) {
    can_frame frames[CAN_RECEIVE_BUFFERS];
    uint8_t count = can_receive(frames);
    HK_EACH_AXIS(axis) {
        inputs->passed_index[axis] = false;
        hear(axis, frames, count, device, inputs);
        if (actuators[axis].trouble) hk_fail(device, actuators[axis].trouble, axis);
    }
}

/* False if there is nothing to send. */
static bool set_up(uint8_t axis, can_frame *frame) {
    actuator *state = &actuators[axis];
    const actuator_parameter *parameter = &settings[axis].parameters[state->parameter];
    uint8_t waited = state->waited_ticks++;
    if (state->phase != CONFIGURING) {
        if (waited == 0) can_join();
        make_order(frame, settings[axis].address, ORDER_DISABLE);
    } else if (waited == 0 && parameter->written) {
        make_write(frame, settings[axis].address, parameter->number, parameter->value);
    } else if (waited == WRITE_TICKS) {
        make_read(frame, settings[axis].address, parameter->number);
    } else {
        return false;
    }
    return true;
}

/* The way on is to clear an old fault, replace an old command with zero, and enable once. */
static void command(uint8_t axis, bool enabled, int16_t effort, can_frame *frame) {
    const actuator_settings *wanted = &settings[axis];
    actuator *state = &actuators[axis];
    if (!enabled) {
        enter(state, OFF);
        make_order(frame, wanted->address, ORDER_DISABLE);
    } else if (state->phase == OFF) {
        enter(state, CLEARING);
        make_order(frame, wanted->address, ORDER_CLEAR_FAULT);
    } else if (state->phase == RESTING) {
        enter(state, ENABLING);
        make_order(frame, wanted->address, ORDER_ENABLE);
    } else {
        if (state->phase == ENABLING) state->waited_ticks++;
        if (state->phase == CLEARING) {
            enter(state, RESTING);
            effort = 0;
        }
        int32_t torque = wanted->zero_torque + (int32_t)effort * wanted->torque_gain;
        make_torque(frame, wanted->address, (uint16_t)hk_shift_down(torque, 14));
    }
}

void drive_write(const hk_device *device, bool enabled, const int16_t efforts[HK_AXES]) {
    (void)device;
    HK_REQUIRE(each_axis_has_a_buffer, HK_AXES <= CAN_RECEIVE_BUFFERS);
    HK_EACH_AXIS(axis) {
        actuator *state = &actuators[axis];
        can_frame frame = {0, false, {0}};
        /* Only a move that starts just after a boot can find the set-up unfinished and no trouble told. */
        if (enabled && state->phase < OFF && !state->trouble) state->trouble = HK_CAUSE_DRIVE_SETUP;
        if (state->phase >= OFF) {
            command(axis, enabled, efforts[axis], &frame);
        } else if (!set_up(axis, &frame)) {
            continue;
        }
        can_send(axis, &frame);
    }
}
