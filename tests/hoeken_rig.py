"""Fixtures for tests whose expected values belong to the bundled Hoeken rig."""

import pytest

import hoeken
from hoeken.testing import Simulator


@pytest.fixture
def simulator():
    return Simulator(hoeken.load_rig())


@pytest.fixture
def rig(simulator, tmp_path):
    """Always the Hoeken rig on virtual time, whatever --rig and --port say."""
    with hoeken.connect(simulator, data_dir=tmp_path / "runs") as connection:
        yield connection
