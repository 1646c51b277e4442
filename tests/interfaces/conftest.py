import pytest

from tests.interfaces.serving import served


@pytest.fixture(scope="module")
def _one_server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("runs")) as client:
        yield client


@pytest.fixture
def http(_one_server):
    """Idle, and with no stored run."""
    yield _one_server
    _one_server.rig.stop()
    _one_server.rig.reset()
    for run in _one_server.rig.store.runs(1000):
        _one_server.rig.store.delete(run.id)
