from tests.hoeken_rig import rig, simulator  # noqa: F401
