"""docs/safety.md stays true to the code."""

import re
from pathlib import Path

from controller.base import faults, host_faults
from controller.drivers.odrive import faults as odrive_faults

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "safety.md").read_text(encoding="utf-8")


def test_every_test_that_it_names_exists():
    files = [*ROOT.glob("hil_tests/test_*.py"), *ROOT.glob("tests/*/test_*.py")]
    tests = {name for file in files for name in re.findall(r"^def (test_\w+)", file.read_text(encoding="utf-8"), re.M)}
    named = set(re.findall(r"`(test_\w+)`", PAGE))
    assert len(named) > 15 and named - tests == set()


def test_it_lists_every_fault_code():
    listed = set(re.findall(r"`(\w+)`", PAGE.partition("## Fault codes")[2]))
    values = [value for module in (faults, host_faults, odrive_faults) for value in vars(module).values()]
    codes = {value.code for value in values if isinstance(value, faults.Fault)}
    assert len(codes) > 20 and codes - listed == set()
