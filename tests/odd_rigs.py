"""Rigs with nothing symmetrical about them, so that no mistake can cancel."""

from controller.rig.loading import edited, load_rig

SPRINGS = [
    {
        "on": "crank",
        "anchor_distance_m": 0.09,
        "anchor_deg": 85,
        "contact_distance_m": 0.05,
        "free_length_m": 0.075,
        "stiffness_n_per_m": 400,
    },
    {
        "on": "rocker",
        "anchor_distance_m": 0.08,
        "anchor_deg": 170,
        "contact_distance_m": 0.06,
        "free_length_m": 0.05,
        "stiffness_n_per_m": 600,
    },
]

_LOADED = {"gravity_m_s2": [1.5, -4.0], "handle_mass_kg": 0.15, "hand_mass_kg": 0.3, "inertia_scale": 1.2}
_FOUR_BAR = {
    "ground_m": 0.14,
    "handle_m": [0.32, 0.03],
    "crank.com_m": [0.02, -0.01],
    "crank.mass_kg": 0.2,
    "coupler.length_m": 0.175,
    "coupler.com_m": [0.12, 0.02],
    "rocker.length_m": 0.16,
    "rocker.com_m": [0.07, -0.015],
}
_CHANGES = {
    "four-bar": ("hoeken", _FOUR_BAR),
    "four-bar, other branch": ("hoeken", _FOUR_BAR | {"branch": -1}),
    "four-bar with springs": ("hoeken", _FOUR_BAR | {"springs": SPRINGS}),
    "two-link": ("two-link", {"lower.length_m": 0.34, "lower.com_m": [0.1, 0.03], "upper.com_m": [0.2, -0.02]}),
    "two-link, other branch": ("two-link", {"branch": -1, "upper.length_m": 0.36, "lower.com_m": [0.1, 0.03]}),
    "five-bar": (
        "five-bar",
        {
            "left_upper.length_m": 0.23,
            "left_lower.length_m": 0.37,
            "right_upper.length_m": 0.26,
            "right_lower.com_m": [0.1, 0.03],
            "left_upper.com_m": [0.1, -0.02],
            "right_lower.mass_kg": 0.5,
        },
    ),
    "slider-five-bar": (
        "slider-five-bar",
        {"left_leg.length_m": 0.63, "right_leg.com_m": [0.2, 0.04], "right_leg.mass_kg": 0.6, "half_angle_deg": 77},
    ),
}
ODD_RIGS = tuple(_CHANGES)


def odd_rig(name):
    """Unequal links, off-axis masses, a rotor, a hand, and gravity at a slant."""
    base, changes = _CHANGES[name]
    rig = load_rig(base)
    keys = {f"mechanism.{key}": value for key, value in (_LOADED | changes).items()}
    rotor = {f"axes.0.{rig.axes[0].key('extra_inertia')}": 0.004}
    return edited(rig, keys | rotor)
