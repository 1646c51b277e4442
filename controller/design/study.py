"""What every study shares: the shape of its result, its progress, its input checks and its global search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution

from controller.base.arrays import Floats
from controller.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""


def silent(share: float) -> None:
    """The progress of a study that nobody watches."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a stage that takes the study from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


class Study(ABC):
    """A study's result. One that changes the rig holds the new rig as `rig`."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON. Each name carries its unit, and a figure that is undefined is None."""

    @abstractmethod
    def facts(self) -> list[tuple[str, str]]:
        """The figures for people, as pairs of label and value."""

    @abstractmethod
    def figure(self) -> "Figure":
        """The study's picture."""

    def warnings(self) -> list[str]:
        """What the designer should know before building this."""
        return []


def within(what: str, value: float, least: float, greatest: float, unit: str = "") -> None:
    """Refuses a value outside its bounds, NaN included."""
    if not least <= value <= greatest:
        unit = unit if unit in ("", "°") else f" {unit}"
        raise InputError(f"The {what} is {value:g}{unit}.", f"Give {least:g} to {greatest:g}{unit}.")


def plain(figures: Any) -> Any:
    """NumPy's numbers and arrays, at any depth, as JSON can hold them. What is not finite becomes None."""
    if isinstance(figures, np.ndarray | np.generic):
        figures = figures.tolist()
    if isinstance(figures, dict):
        return {name: plain(value) for name, value in figures.items()}
    if isinstance(figures, list | tuple):
        return [plain(value) for value in figures]
    return None if isinstance(figures, float) and not np.isfinite(figures) else figures


def one_of(what: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f"The {what} is {value!r}.", f"Give one of {', '.join(map(str, choices))}.")


def search(
    cost: Callable[[Floats], Floats],
    bounds: Sequence[tuple[float, float]],
    progress: Progress,
    *,
    generations: int,
    population: int = 20,
    seed: int = 0,
    **options: Any,
) -> Floats:
    """The best point of a seeded differential evolution, with `population` candidates for each variable.

    `cost` takes all candidates at once, as (variables, candidates). A cost that is NaN counts as the worst.
    """

    def finite_cost(candidates: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(cost(candidates), nan=1e30, posinf=1e30)

    def report(intermediate_result: OptimizeResult) -> None:
        progress(intermediate_result.nit / generations)

    result = differential_evolution(
        finite_cost,
        bounds,
        maxiter=generations,
        popsize=population,
        tol=0,
        seed=seed,
        callback=report,
        polish=False,
        vectorized=True,
        updating="deferred",
        **{"recombination": 0.95} | options,
    )
    progress(1.0)
    return np.asarray(result.x, dtype=float)
