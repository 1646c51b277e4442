"""Scripts and notebooks as people write them."""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import uuid

import numpy as np
import pytest

import hoeken
from controller.base.driver_names import DRIVERS
from controller.base.folders import runtime_folder
from controller.drivers.native.driver import NativeDriver
from controller.host import claims
from hil_tests.processes import DEADLINE_S, once, succeeds, wait_for
from hil_tests.waiting import wait_for_phase

QUICK = {"duration_s": 0.5, "range_share": 0.2}


def script(folder, text, name="study.py"):
    (folder / name).write_text(textwrap.dedent(text))
    return succeeds(folder, sys.executable, name)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda rig: rig.run(), KeyboardInterrupt),
        (lambda rig: (rig.start(), rig.wait()), TimeoutError),
        (lambda rig: (rig.start(), rig.sleep(60)), SystemExit),
        (lambda rig: rig.home(), KeyboardInterrupt),
        (lambda rig: rig.selftest(), KeyboardInterrupt),
        (lambda rig: rig.calibrate(), KeyboardInterrupt),
        (lambda rig: rig.stiffness(), KeyboardInterrupt),
    ],
)
def test_an_interrupted_wait_stops_the_rig_first(rig, simulator, monkeypatch, call, error):
    advance = simulator.advance

    def interrupted_once_it_moves(seconds):
        advance(seconds)
        if simulator.bench.targets and abs(simulator.plant.velocity[0]) > 0.05:
            monkeypatch.undo()
            raise error

    monkeypatch.setattr(simulator, "advance", interrupted_once_it_moves)
    with pytest.raises(error):
        call(rig)
    simulator.advance(0.03)  # with no host, and too short for the watchdog
    assert np.isnan(simulator.trace.target[-1]).all()
    rig.sleep(1.0)
    assert (rig.status().state, simulator.trace.handle_speed_m_s[-1] < 0.005) == ("stopped", True)


def test_a_connection_works_without_with_until_it_is_closed(simulator, tmp_path):
    rig = hoeken.connect(simulator, data_dir=tmp_path)
    run = rig.start()
    rig.sleep(1.4)
    rig.close()
    rig.close()
    assert (rig.wait().status, rig.store.run(run.id).status, rig.stop()) == ("stopped", "stopped", False)
    assert simulator.trace.handle_speed_m_s[-1] < 0.02 < simulator.trace.handle_speed_m_s.max()
    for call in (rig.start, rig.reset, rig.home, rig.finish):
        with pytest.raises(hoeken.StateError, match="closed"):
            call()


@pytest.mark.parametrize("key", ["visit-1", uuid.UUID(int=7)])
def test_a_repeated_key_gives_its_own_run_after_another(rig, key):
    first = rig.run(idempotency_key=key, **QUICK)
    second = rig.run(note="another", **QUICK)
    assert rig.run(idempotency_key=key, **QUICK).id == first.id != second.id
    rig.start(idempotency_key=key, **QUICK)
    assert rig.wait().id == first.id
    assert rig.run(**QUICK).id == rig.wait().id == "3"


@pytest.mark.parametrize("key", ["", "x" * 256, "\ud800"])
def test_a_key_that_cannot_be_stored_is_refused(rig, key):
    with pytest.raises(hoeken.InputError, match="key"):
        rig.start(idempotency_key=key)


def test_finish_ends_after_the_repetition_with_no_latch(rig, simulator):
    rig.start(repetitions=20, **QUICK)
    wait_for_phase(rig, "out")
    rig.finish()
    run = rig.wait()
    assert (run.status, run.repetitions, run.finished_early, rig.status().state) == ("completed", 1, True, "idle")
    assert np.linalg.norm(simulator.trace.handle_m[-1] - simulator.trace.handle_m[0]) < 0.001


def test_a_new_driver_is_one_line(simulator, tmp_path, monkeypatch):
    monkeypatch.setitem(DRIVERS, "mine", f"{NativeDriver.__module__}:NativeDriver")
    with hoeken.connect(simulator, driver="mine", data_dir=tmp_path) as rig:
        assert rig.run(**QUICK).status == "completed"


def test_a_connection_cannot_be_sent_to_another_process_and_says_so(rig):
    with pytest.raises(hoeken.StateError, match="open_store"):
        pickle.dumps(rig)


@pytest.mark.parametrize(("name", "use"), [("controller", ""), ("firmware_protocol", ""), ("sim", "hoeken.connect")])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name, use):
    (tmp_path / f"{name}.py").write_text("gain = 3\n")
    command = [sys.executable, "-c", f"import hoeken; {use}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=DEADLINE_S)
    assert f"{name}.py hides" in done.stderr.splitlines()[-1] and "Rename it" in done.stderr


@pytest.mark.slow
def test_the_simulator_needs_no_pytest_and_no_api_package(tmp_path):
    text = """
        import sys
        sys.modules["pytest"] = None
        import hoeken
        from hoeken.testing import Simulator
        print(hoeken.connect(Simulator(hoeken.load_rig())).run(duration_s=0.5).status)
    """
    assert script(tmp_path, text, "api.py") == "completed\n"


def test_a_tidied_runtime_folder_does_not_hide_a_rig_from_a_stop():
    with claims.PortClaim("loop://") as claim:
        claim.answer(lambda command, text: lambda: {"heard": command})
        shutil.rmtree(runtime_folder())
        assert wait_for(lambda: claims.ask_all("stop")) == [("loop://", {"heard": "stop"})]


@pytest.mark.slow
@once
def test_forked_children_neither_hold_nor_end_their_parents_rig(tmp_path):
    text = """
        import os, sys, time
        import hoeken
        from controller.host.claims import holders
        from sim.process import spawn

        def child(work):
            sys.stdout.flush()
            if (pid := os.fork()) == 0:
                work()
                sys.exit()  # through every `with` block and exit handler
            return pid

        def refused():
            try:
                rig.status()
            except hoeken.StateError as error:
                print(error.code)

        with spawn(hoeken.load_rig()) as port:
            with hoeken.connect(port) as rig:
                rig.start(repetitions=100)
                os.waitpid(child(refused), 0)
                rig.sleep(0.3)
                print(rig.status().fault, rig.store.runs()[0].status, len(holders()))
                os.waitpid(child(lambda: print(rig.stop())), 0)
                print(rig.wait().status)
                wake, waker = os.pipe()
                sleeper = child(lambda: os.read(wake, 1))
            try:
                rig = hoeken.connect(port)  # and the child still lives
            finally:
                os.write(waker, b".")
            os.waitpid(sleeper, 0)
            rig.reset()
            rig.close()

        rig = hoeken.connect("sim")
        rig.start(repetitions=100)  # and the script ends with no `close`
    """
    assert script(tmp_path, text).splitlines() == ["other_process", "None running 1", "True", "stopped"]
    assert [run.status for run in hoeken.open_store().runs()] == ["stopped", "stopped"]
    assert not list(runtime_folder().glob("*.json"))


@once
@pytest.mark.slow
def test_ctrl_c_to_a_scripts_whole_group_stops_the_rig_gently(tmp_path):
    text = """
        import multiprocessing, os, signal, threading, time
        import hoeken

        if __name__ == "__main__":
            os.setpgid(0, 0)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            rig = hoeken.connect("sim")
            worker = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,), daemon=True)
            worker.start()
            rig.start(repetitions=100)
            threading.Timer(1.5, os.killpg, (os.getpid(), signal.SIGINT)).start()
            try:
                rig.wait()
            except KeyboardInterrupt:
                print(rig.wait().status, rig.status().fault.code)
    """
    assert script(tmp_path, text) == "stopped stopped\n"


def test_a_connection_that_is_dropped_gives_its_port_up():
    rig = hoeken.connect("loop://", wait=False)
    assert [holder["pid"] for holder in claims.holders()] == [os.getpid()]
    del rig
    wait_for(lambda: not claims.holders())
