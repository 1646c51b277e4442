"""`requirements.lock` is current. Its first lines give the command that renews it."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_it_pins_all_that_the_project_needs_at_versions_that_it_allows():
    lines = (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    here = (pin for pin in pins if not pin.marker or pin.marker.evaluate())
    locked = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in here}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    stated = [
        *project["dependencies"],
        *(line for extra in project["optional-dependencies"].values() for line in extra),
    ]
    needed, seen = [Requirement(line) for line in stated], {"hoeken"}
    while needed:
        need = needed.pop()
        name = canonicalize_name(need.name)
        if name == "hoeken" or (need.marker and not need.marker.evaluate({"extra": ""})):
            continue
        assert name in locked and need.specifier.contains(locked[name], prereleases=True), f"renew the lock for {need}"
        if name not in seen:
            seen.add(name)
            for installed in metadata.distributions(name=name):
                needed += map(Requirement, installed.requires or ())
