import io
import sys

import pytest

from api.cli.main import main
from hil_tests.processes import Outcome


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, typed=None):
        monkeypatch.setattr(sys, "argv", ["hoeken", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", typed or io.StringIO())
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def cli_line(cli):
    """The same for a whole line, which must end with this exit status."""

    def run(line, status=0):
        outcome = cli(*line.split())
        assert outcome.status == status, outcome
        return outcome

    return run
