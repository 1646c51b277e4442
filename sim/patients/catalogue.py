"""The patients by name. Every number is an assumption, but for the impaired patient's and the tremor's frequency."""

from collections.abc import Callable
from functools import partial

from controller.errors import InputError
from controller.rig.problems import suggest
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
}


def patient_named(name: str) -> Patient:
    if name not in CATALOGUE:
        raise InputError(f"There is no simulated patient called {name[:40]!r}.", suggest(name, list(CATALOGUE)))
    return CATALOGUE[name]()
