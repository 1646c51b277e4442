"""A moving wall pushes only a hand that falls behind."""

from controller.planning.modes.base import TherapyMode

MODE = TherapyMode("helps only a hand that lags", wall_n_m=400.0, damping_n_s_m=5.0)
