"""The patients by name. Every number is an assumption, but for the impaired patient's and the tremor's frequency."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from controller.base.errors import InputError
from controller.rig.problems import suggest
from sim.patients.adapting import Adapting
from sim.patients.base import Patient
from sim.patients.holding import Blocked, Elastic
from sim.patients.impaired import Impaired
from sim.patients.reaching import Reaching

_able = partial(Reaching, tissue_stiffness_n_m=10.0, effort_stiffness_n_m=500.0, effort_damping_n_s_m=40.0)
_weak = partial(Reaching, strength_n=3.0, delay_s=(0.5, 1.5))

CATALOGUE: dict[str, Callable[[], Patient]] = {
    "none": Patient,
    "impaired": Impaired,
    "blocked": Blocked,
    "elastic": Elastic,
    "healthy": _able,
    "limp": partial(Reaching, strength_n=0.0),
    "weak": _weak,
    "spastic": partial(Reaching, strength_n=15.0, catch_n_s_m=100.0),
    "slow": partial(_able, steps=3, duration_s=(0.7, 0.9)),
    "tremor": partial(_able, tremor_n=4.0),
    "improving": partial(_weak, strength_n=2.0, strength_gain_n=0.5),
    "adapting": Adapting,
}


TRAITS = {
    "strength_n": (0.0, 500.0),
    "mass_kg": (0.0, 20.0),
    "delay_s": (0.0, 10.0),
    "duration_s": (0.1, 30.0),
    "tremor_n": (0.0, 50.0),
    "tremor_hz": (0.1, 30.0),
    "tissue_stiffness_n_m": (0.0, 1000.0),
    "tissue_damping_n_s_m": (0.0, 100.0),
    "catch_n_s_m": (0.0, 500.0),
    "learning_rate": (0.0, 1.0),
    "retention": (0.0, 1.0),
}
"""What a user may set, with its least and greatest value."""
_SPANS = ("delay_s", "duration_s")
"""Each reach draws these from (least, greatest)."""


def patient_named(patient: str | Mapping[str, Any]) -> Patient:
    """From a name, from text such as "weak,strength_n=5", or from a mapping such as {"like": "weak", "strength_n": 5}.

    Traits with no name change the healthy patient.
    """
    traits = dict(_parsed(patient) if isinstance(patient, str) else patient)
    name = str(traits.pop("like", "healthy"))
    if name not in CATALOGUE:
        raise InputError(f"There is no simulated patient called {name[:40]!r}.", suggest(name, list(CATALOGUE)))
    named = CATALOGUE[name]()
    if not traits:
        return named
    if not isinstance(named, Reaching):
        raise InputError(f"The patient {name} has no traits to set.", "Start from one who reaches, such as healthy.")
    known = [trait for trait in TRAITS if hasattr(named, trait)]
    for trait in traits:
        if trait not in known:
            raise InputError(f"The patient {name} has no trait {str(trait)[:40]!r}.", suggest(str(trait), known))
    return replace(named, **{trait: _value(trait, value) for trait, value in traits.items()})


def _parsed(text: str) -> dict[str, str]:
    parts = [part.partition("=") for part in text.split(",")]
    if any(not equals for _, equals, _ in parts[1:]):
        raise InputError(f"{text[:80]!r} is no patient.", "Write a name and its traits, as in weak,strength_n=2.5.")
    return {key.strip() if equals else "like": (value if equals else key).strip() for key, equals, value in parts}


def _value(trait: str, given: Any) -> Any:
    least, greatest = TRAITS[trait]
    try:
        values = np.sort(np.broadcast_to(np.asarray(given, float), 2 if trait in _SPANS else 1)).tolist()
    except (TypeError, ValueError):
        values = []
    if not values or not all(least <= value <= greatest for value in values):
        raise InputError(
            f"A patient's {trait} cannot be {given!r:.40}.", f"Give a number from {least:g} to {greatest:g}."
        )
    return tuple(values) if trait in _SPANS else values[0]
