"""Every error that we raise on purpose. Each names its cause, and its `hint` names the cure."""


class HoekenError(Exception):
    """The root. `code` is stable for programs; `message` and `hint` are for people.

    `field` names the setting to change, where there is one, so that a form can show the error beside it.
    """

    code = "error"

    def __init__(self, message: str, hint: str = "", *, code: str | None = None, field: str | None = None) -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint
        self.field = field
        if code is not None:
            self.code = code

    def __str__(self) -> str:
        return f"{self.message} {self.hint}".strip()


class InputError(HoekenError):
    """The caller's input is refused, and nothing has moved: a bad file or value, or a motion past a limit."""

    code = "bad_input"


class NotFoundError(InputError):
    """No stored run has that id."""

    code = "not_found"


class StateError(HoekenError):
    """The request is sound, but the rig is busy, latched, unhomed or disconnected."""

    code = "wrong_state"


class DeviceError(HoekenError):
    """The port does not open, the device is silent or is another rig's, or a fault ended a procedure."""

    code = "device"


class StorageError(HoekenError):
    """The data folder cannot be read or written."""

    code = "storage"
