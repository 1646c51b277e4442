"""What both test suites share."""

from pathlib import Path

import pytest

pytest_plugins = ["hil_tests.plugin"]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference tables and public recordings that may lie beside the checkout."""
    folder = Path(__file__).parent.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder
