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


@pytest.mark.parametrize(
    ("cause", "code", "words"),
    [
        ("FileNotFoundError(2, 'Le fichier spécifié est introuvable.', None, 2)", "no_port", "There is no port COM9"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "port_busy", "in use"),
        ("OSError(22, 'Sharing violation.', None, 32)", "port_busy", "in use"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "no_port", "semaphore"),
    ],
)
def test_the_errors_of_windows_are_named_in_any_language(monkeypatch, cause, code, words):
    def refuse(*arguments, **options):
        raise serial.SerialException(f"could not open port 'COM9': {cause}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(hoeken.DeviceError, match=words) as refusal:
        SerialPort("COM9", 115200)
    assert refusal.value.code == code
