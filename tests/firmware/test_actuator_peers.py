"""Frames against two packages that others wrote for real actuators: `damiao-motor` and `robstride-dynamics`."""

import math
import struct
from collections import deque
from importlib.util import find_spec
from random import Random

import pytest

from hil_tests.devices.actuators import DamiaoJ4310, RobStride02
from hil_tests.devices.can_bus import CanFrame
from hil_tests.tools import need
from tests.firmware.actuator_rig import ActuatorRig
from tests.firmware.builds import MAKES, with_actuator

pytestmark = pytest.mark.slow

ID = 9


class PeersBus:
    """As much of a python-can bus as the peers use, with a model at its other end."""

    def __init__(self, actuator=None):
        self.actuator, self.sent, self.answers = actuator, [], deque()

    def send(self, message, timeout=None):
        self.sent.append(CanFrame(int(message.arbitration_id), message.is_extended_id, bytes(message.data)))
        if self.actuator:
            self.answers.extend(each or self.actuator.status(0.0) for each in self.actuator.obey(self.sent[-1], 0.0))

    def recv(self, timeout=None):
        import can

        frame = self.answers.popleft()
        return can.Message(arbitration_id=frame.id, is_extended_id=frame.extended, data=frame.data)


@pytest.fixture
def robstride():
    need(find_spec("robstride_dynamics"), "robstride-dynamics")
    from robstride_dynamics import Motor, RobstrideBus

    peer = RobstrideBus("none", {"m": Motor(id=ID, model="rs-02")})
    peer.channel_handler = PeersBus(RobStride02(ID, lambda time_s: 1.0))
    peer.channel_handler.actuator.advance(0.0)
    yield peer
    peer.channel_handler = None


def damiao(**scales):
    need(find_spec("damiao_motor"), "damiao-motor")
    from damiao_motor import DaMiaoMotor

    peer = DaMiaoMotor(
        motor_id=ID, feedback_id=0, bus=PeersBus(DamiaoJ4310(ID, lambda time_s: 1.0)), motor_type="4310", **scales
    )
    peer.bus.actuator.advance(0.0)
    return peer


def played(model):
    """The different frames that the board sends before a run and during it, and the torques that it reports."""
    world = ActuatorRig(with_actuator(model))

    def sent():
        frames = (frame for _, frame in world.bus.log)
        return list(dict.fromkeys(frame for frame in frames if frame.id & 0xFF == ID or frame.id == 0x7FF))

    with world.connect() as rig:
        set_up = sent()
        world.bus.log.clear()
        torques = rig.store.samples(rig.run(duration_s=0.6).id).effort[:, 0]
    return set_up, sent(), torques


def test_the_boards_robstride_frames_are_the_peers(robstride):
    from robstride_dynamics import ParameterType

    set_up, (disable, clear, zero, enable, *commands), torques = played(MAKES[0])
    sent = robstride.channel_handler.sent
    robstride.disable("m")
    for parameter, value in [(ParameterType.CAN_TIMEOUT, 400), (ParameterType.TORQUE_LIMIT, 4.0)]:
        robstride.write("m", parameter, value)
        assert robstride.read("m", parameter) == value
    assert robstride.read("m", ParameterType.MODE) == 0
    assert set_up.pop(1) == sent[0]._replace(data=b"\x00\xc4" + bytes(6)), "the version, which the peer cannot ask for"
    assert set_up == sent
    robstride.enable("m")
    assert (disable, enable, clear) == (sent[0], sent[-1], sent[0]._replace(data=b"\x01" + bytes(7)))

    assert abs(torques).max() > 1
    for torque in [0, *torques]:
        robstride.write_operation_frame("m", 0, 0, 0, 0, torque)
        # The peer rounds down, and scales by 65534. The firmware takes the nearest step of 65535.
        assert {sent[-1]._replace(id=sent[-1].id + (steps << 8)) for steps in (0, 1, 2)} & {zero, *commands}


def test_the_boards_damiao_frames_are_the_peers():
    set_up, (disable, clear, zero, enable, *commands), torques = played(MAKES[1])
    peer = damiao(t_min=-4.0, t_max=4.0)
    sent = peer.bus.sent
    peer.disable()
    for register, value in [(9, 400), (10, None), (22, None), (23, 4.0), (21, 4 * math.pi * 65535 / 65536)]:
        if value:
            peer.write_register(register, value)
        peer.request_register_reading(register)
    assert set_up == sent
    peer.clear_error()
    peer.enable()
    assert [disable, clear, enable] == [sent[0], *sent[-2:]]

    assert abs(torques).max() > 1
    ours = {int.from_bytes(frame.data) for frame in (zero, *commands)}
    for torque in [0, *torques]:
        theirs = int.from_bytes(peer.encode_cmd_msg(0, 0, torque, 0, 0))
        assert {theirs, theirs + 1} & ours  # the peer rounds down


def test_the_robstride_model_and_the_peer_understand_each_other(robstride):
    model, random = robstride.channel_handler.actuator, Random(1)
    robstride.enable("m")
    for _ in range(200):
        torque, angle = random.uniform(-17, 17), random.uniform(-12.5, 12.5)
        model.shaft = lambda time_s, angle=angle: angle
        robstride.write_operation_frame("m", 0, 0, 0, 0, torque)
        position, _, reported, _ = robstride.read_operation_frame("m")
        position *= 12.57 / (4 * math.pi)  # the peer's scale is not that of the maker's manual
        assert (model.torque_nm, reported, position) == pytest.approx((torque, torque, angle), abs=0.002)
    model.reports_faults_apart = True
    model.fail(model.HOT)
    robstride.write_operation_frame("m", 0, 0, 0, 0, 0)
    with pytest.raises(RuntimeError, match="fault frame"):
        robstride.read_operation_frame("m")


def test_the_damiao_model_and_the_peer_understand_each_other():
    peer, random = damiao(), Random(1)
    model, answers = peer.bus.actuator, peer.bus.answers
    peer.enable()
    for _ in range(200):
        torque, angle = random.uniform(-10, 10), random.uniform(-12.5, 12.5)
        model.shaft = lambda time_s, angle=angle: angle
        peer.send_raw(peer.encode_cmd_msg(0, 0, torque, 0, 0))
        state = peer.decode_sensor_feedback(answers.pop().data)
        assert (model.torque_nm, state["torq"]) == pytest.approx((torque, torque), abs=0.01)
        assert (state["pos"], state["status_code"], state["can_id"]) == (pytest.approx(angle, abs=0.0004), 1, ID)

    peer.request_register_reading(23)
    answer = answers.pop()
    assert struct.unpack("<f", answer.data[4:]) == (10.0,)
    assert peer.decode_sensor_feedback(answer.data)["pos"] == pytest.approx(-12.48, abs=0.01), "the known trap"

    peer.write_register(9, 400)
    model.advance(0.021)
    peer.enable()
    assert (peer.decode_sensor_feedback(answers.pop().data)["status_code"], model.torque_nm) == (0xD, None)
