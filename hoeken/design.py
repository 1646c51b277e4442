"""The design studies as plain functions, with the options of `hoeken design` as keywords.

Each gives a `Study`: `summary()` is what `--json` prints, `warnings()` a list of texts, and `figure()` a Matplotlib
figure. One that changes the rig holds the new one as `rig`, whose `text` is its file.
"""

from controller.design.balance import balance
from controller.design.centrode import centrode
from controller.design.forces import forces
from controller.design.knee import knee
from controller.design.pivot import pivot
from controller.design.slider_synthesis import five_bar
from controller.design.spring_study import springs
from controller.design.straight_line import hoeken
from controller.design.study import Study
from controller.design.workspace import workspace

__all__ = ["Study", "balance", "centrode", "five_bar", "forces", "hoeken", "knee", "pivot", "springs", "workspace"]
