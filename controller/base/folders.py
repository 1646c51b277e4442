"""Where we keep things on the user's machine."""

import os
from pathlib import Path

import platformdirs


def data_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    default = os.environ.get("HOEKEN_DATA_DIR") or platformdirs.user_data_dir("hoeken", appauthor=False)
    return Path(chosen or default).expanduser().absolute()


def runtime_folder() -> Path:
    # Not the system's runtime folder: that differs between a desktop, ssh and cron, and `stop` must work from each.
    default = platformdirs.user_state_path("hoeken", appauthor=False) / "connected"
    return Path(os.environ.get("HOEKEN_RUNTIME_DIR") or default).expanduser().absolute()
