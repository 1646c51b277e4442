import warnings

import pytest

from controller.recordings.analyse import analyse


@pytest.fixture
def analysed(tmp_path):
    """Analyses text or bytes as a file. Any library's warning is an error."""

    def run(content, name="recording.csv", **flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(action="error"):
            return analyse(tmp_path / name, **flags)

    return run
