import pytest
import serial

import hoeken
from controller.drivers.port import SerialPort


def test_one_write_timeout_may_be_a_stalled_host_but_two_in_a_row_are_the_port(monkeypatch):
    port = SerialPort("loop://", 115200)
    outcomes = iter([True, False, True, True])

    def write(data):
        if next(outcomes):
            raise serial.SerialTimeoutException("Write timeout")

    monkeypatch.setattr(port._serial, "write", write)
    for _ in range(3):
        port.write(b"x")
    with pytest.raises(hoeken.DeviceError, match="timeout"):
        port.write(b"x")


@pytest.mark.parametrize("name", ["", "nonsense://x"])
def test_a_name_that_can_never_open_is_refused_even_without_waiting(name):
    with pytest.raises(hoeken.InputError, match="is no port"), hoeken.connect(name, wait=False):
        pass
