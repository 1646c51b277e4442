"""Real `hoeken` processes for tests and benchmarks. Each is ended by the block that started it."""

import json
import os
import re
import shlex
import signal
import subprocess
import sysconfig
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest

from controller.host.claims import ask_all
from hil_tests.stalls import note_stalls, on_the_real_clock

HOEKEN = str(Path(sysconfig.get_path("scripts")) / "hoeken")
DEADLINE_S = 90.0


def once(test):
    """Marks a test of the host's own processes, which is the same whatever device or rig is chosen."""
    chosen = "config.option.port or (config.option.device, config.option.rig) != ('python', 'hoeken')"
    test = pytest.mark.skipif(chosen, reason="starts its own simulator, so runs with the default device only")(test)
    return pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")(on_the_real_clock(test))


def wait_for(condition, what="a condition"):
    deadline_s = time.monotonic() + DEADLINE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


class Process:
    """Its output goes to files, so that it never waits for a reader."""

    def __init__(self, arguments, folder, env, stdin, launcher):
        self._out, self._err = folder / "out", folder / "err"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                [*launcher, HOEKEN, *map(str, arguments)],
                stdin=stdin,
                stdout=out,
                stderr=err,
                env=os.environ | {"PYTHONUTF8": "1"} | (env or {}),
                start_new_session=True,
            )
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self._out.read_text("utf-8")

    @property
    def stderr(self):
        return self._err.read_text("utf-8")

    def press_ctrl_c(self):
        """A terminal signals the whole group."""
        os.killpg(self.pid, signal.SIGINT)

    def wait_for(self, condition, what):
        def found():
            assert self.popen.poll() is None, f"it ended before {what}: {self.stdout} {self.stderr}"
            return condition()

        return wait_for(found, what)

    def finish(self):
        status = self.popen.wait(DEADLINE_S)
        assert "Traceback" not in self.stderr, self.stderr
        return Outcome(status, self.stdout, self.stderr)


class Outcome:
    def __init__(self, status, stdout, stderr):
        self.status, self.stdout, self.stderr = status, stdout, stderr

    @property
    def json(self):
        return json.loads(self.stdout)

    def __repr__(self):
        return f"exit status {self.status}\n{self.stdout}\n{self.stderr}"


@contextmanager
def started(*arguments, env=None, stdin=subprocess.DEVNULL, launcher=()):
    with tempfile.TemporaryDirectory() as folder:
        process = Process(arguments, Path(folder), env, stdin, launcher)
        try:
            yield process
        finally:
            process.popen.terminate()
            try:
                process.popen.wait(30)
            finally:
                process.popen.kill()
                note_stalls(process.stdout + process.stderr)


def succeeds(folder, *command, env=None):
    """Gives what any program prints."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    note_stalls(done.stdout + done.stderr)
    assert done.returncode == 0, f"{shlex.join(command)}\n{done.stdout}{done.stderr}"
    return done.stdout


def hoeken(*arguments, **options):
    with started(*arguments, **options) as process:
        return process.finish()


@contextmanager
def serving(*arguments, **options):
    """`hoeken serve` on a free port, with its `url` and an `http` client."""
    with started("serve", "--listen", "127.0.0.1:0", *arguments, **options) as process:
        process.url = process.wait_for(lambda: re.search(r" at (http\S+)\n", process.stderr), "it listened")[1]
        with httpx.Client(base_url=process.url, timeout=DEADLINE_S, trust_env=False) as process.http:
            yield process


def wait_for_state(service, *states):
    def status():
        body = service.http.get("/v1/status").json()
        return body if body["state"] in states else None

    return service.wait_for(status, f"the state was {' or '.join(states)}")


@contextmanager
def simulating(link, *arguments):
    """`hoeken sim` behind the pseudo-terminal `link`. Its `truth()` ends it, and gives the trace's columns."""
    trace = link.with_suffix(".csv")

    def truth():
        process.popen.terminate()
        process.finish()
        return read_columns(trace)

    with started("sim", "--link", link, "--trace", trace, *arguments) as process:
        process.wait_for(link.exists, "its port was ready")
        process.port, process.truth = str(link), truth
        yield process


def read_columns(path):
    with path.open() as file:
        names = file.readline().strip().split(",")
        return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))


def wait_for_stroke(process):
    """Waits until a rig of this user is well into an outward stroke, and gives its status."""

    def mid_stroke():
        for _, status in ask_all("status"):
            if (status.get("run") or {}).get("phase") == "out" and 2.2 < status["axes"][0]["angle_rad"] < 3.4:
                return status
        return None

    return process.wait_for(mid_stroke, "a stroke was under way")


def time_to_rest_s(truth, after_s):
    """How long after `after_s` the crank last turned faster than 0.05 rad/s."""
    return truth["time_s"][np.abs(truth["velocity_rad_s"]) > 0.05].max() - after_s
