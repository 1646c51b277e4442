"""A user's file named like one of our packages hides that package, and Python's own error does not say so."""

from importlib.util import find_spec
from pathlib import Path


def refuse_if_hidden(*packages: str) -> None:
    for name in packages:
        ours = Path(__file__).parents[1] / name / "__init__.py"
        try:
            spec = find_spec(name)
        except ValueError:  # a stand-in that somebody has put there on purpose
            continue
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and ours.exists() and Path(found).resolve() != ours.resolve():
            mine = Path(found).parent if Path(found).name == "__init__.py" else found
            raise ImportError(f"{mine} hides the package `{name}`, which hoeken needs. Rename it, to my_{name} say.")
