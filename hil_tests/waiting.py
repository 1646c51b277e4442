"""Waiting on the rig's own clock, real or virtual."""


def wait_for(rig, condition, timeout_s=60.0):
    """The first status for which `condition` holds."""
    for _ in range(round(timeout_s / 0.01)):
        if condition(status := rig.status()):
            return status
        rig.sleep(0.01)
    raise AssertionError(f"not within {timeout_s} s; the status is {status}")


def wait_for_phase(rig, phase):
    return wait_for(rig, lambda status: status.run and status.run.phase == phase)
