"""What Python users and screens are given: types, a second leading mode, prompts, and what is playing."""

import os
import runpy
import shutil
import subprocess
import sys

import pytest

import hoeken
from controller.therapy import keywords
from controller.therapy.request import AssessRequest, PlanRequest, RunRequest
from controller.therapy.stiffness import StiffnessRequest
from hil_tests.waiting import wait_for
from tests.docs.test_manual import PAGES, ROOT, blocks
from tests.sim.world import connected

SHORT = {"duration_s": 0.4, "range_share": 0.2}
PACKAGES = ("api", "controller", "firmware_protocol", "hoeken", "sim")
WITH_A_SECOND_LEADING_MODE = """
import hoeken
from api.http.app import create_app
from api.http.service import Service
from controller.reports.report import report_html
from fastapi.testclient import TestClient
from hoeken.testing import Simulator

def played(mode, fault):
    simulator = Simulator(hoeken.load_rig(), patient="limp")
    with hoeken.connect(simulator) as rig:
        rig.start(mode=mode, duration_s=1.0, range_share=0.4, participant=mode)
        rig.sleep(1.0)
        fault(simulator)
        return rig, rig.wait(), simulator.trace.position

for fault in (Simulator.freeze_encoder, Simulator.reverse_motor, lambda simulator: None):
    (_, usual, went), (rig, run, goes) = played("passive", fault), played("carry", fault)
    assert (run.status, run.fault) == (usual.status, usual.fault) and (went == goes).all()
    print(run.status)
stroke = rig.store.strokes(run.id)[0]
assert (run.mode, stroke.mode, stroke.started_by, stroke.finished_alone) == ("carry", "carry", "rig", None)
assert run.measures == usual.measures
assert "carry" in report_html(rig.store, run.id)
with hoeken.connect(Simulator(hoeken.load_rig())) as rig:
    page = TestClient(create_app(Service(rig)), "http://localhost")
    offered = page.get("/v1/rig").json()
    assert "carry" in offered["modes"] and offered["mode_traits"]["carry"]["leads"]
    assert "carry" in page.get("/openapi.json").json()["components"]["schemas"]["NewRun"]["properties"]["mode"]["enum"]
"""


@pytest.mark.parametrize(
    ("typed", "model"),
    [
        (keywords.RunSettings, RunRequest),
        (keywords.PlanSettings, PlanRequest),
        (keywords.AssessSettings, AssessRequest),
        (keywords.StiffnessSettings, StiffnessRequest),
    ],
)
def test_the_typed_keywords_are_the_requests_fields(typed, model):
    assert typed.__optional_keys__ == model.model_fields.keys()


def test_every_export_exists_and_every_package_is_marked_as_typed():
    assert all(getattr(hoeken, name) for name in hoeken.__all__)
    assert all((ROOT / package / "py.typed").exists() for package in PACKAGES)


@pytest.mark.slow
def test_a_users_mypy_passes_the_manuals_examples_and_finds_their_mistakes(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "python") if "import hoeken" in text]
    for number, text in enumerate(examples):
        (tmp_path / f"example_{number}.py").write_text(text, encoding="utf-8")
    mistakes = ['rig.run(duraton_s="fast")', 'rig.run(duration_s="fast")', "rig.run().stauts", "hoeken.conect()"]
    lines = ["import hoeken", "rig: hoeken.Connection = hoeken.connect()", *mistakes]
    (tmp_path / "mistakes.py").write_text("\n".join(lines), encoding="utf-8")
    (tmp_path / "mypy.ini").write_text("[mypy]\n[mypy-pandas.*]\nignore_missing_imports = True", encoding="utf-8")
    mypy = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--follow-imports=silent",
        f"--cache-dir={ROOT}/.mypy_cache/user",
        ".",
    ]
    found = subprocess.run(mypy, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True)
    places = [line.partition(": error")[0] for line in found.stdout.splitlines() if ": error" in line]
    assert len(examples) >= 2 and places == [f"mistakes.py:{line}" for line in (3, 4, 5, 6)], found.stdout


@pytest.mark.slow
def test_one_new_file_makes_a_leading_mode_that_is_guarded_stored_reported_and_offered(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    mode = 'from controller.planning.modes.base import TherapyMode\nMODE = TherapyMode("carries the hand", leads=True)'
    (tmp_path / "controller/planning/modes/carry.py").write_text(mode, encoding="utf-8")
    ran = subprocess.run(
        [sys.executable, "-c", WITH_A_SECOND_LEADING_MODE], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout.split()) == (0, ["faulted", "faulted", "completed"]), ran.stderr


def test_the_manuals_table_of_settings_is_the_models():
    page = (ROOT / "docs/therapy.md").read_text(encoding="utf-8")
    with_table = runpy.run_path(str(ROOT / "scripts/settings_table.py"))["with_table"]
    assert "`force_limit_n`" in page and with_table(page) == page, "Run python scripts/settings_table.py"


def test_homing_by_hand_says_where_to_move_the_handle_and_for_how_long():
    with connected(homed=False) as (rig, simulator):
        seen, advance = [], simulator.advance

        def watching(seconds):
            advance(seconds)
            if not seen and simulator.time_s > began_s + 1:
                seen.append(rig.status().prompt)
                rig.request_stop()

        began_s, simulator.advance = simulator.time_s, watching
        with pytest.raises(hoeken.DeviceError):
            rig.home(by_hand=True)
        assert rig.status().prompt is None
    assert (seen[0].code, round(seen[0].seconds_left)) == ("home_by_hand", 59)
    assert seen[0].place_m == pytest.approx(rig.rig.mechanism.handle(rig.rig.per_axis("index_position")))


def test_the_status_and_playing_say_what_plays_and_who_did_it():
    with connected(patient="healthy,duration_s=0.4,delay_s=0.1") as (rig, _):
        assert rig.playing() is None
        run = rig.start(mode="free", participant="P", game="garden", duration_s=0.6, range_share=0.4)
        goal_m = wait_for(rig, lambda status: status.run.goal_m).run.goal_m
        playing = rig.playing()
        assert (playing.id, playing.game, playing.settings["range_share"], playing.ended) == (
            run.id,
            "garden",
            0.4,
            False,
        )
        assert playing.blocks[0].paths[0].points_m[-1] == pytest.approx(goal_m, abs=1e-4)
        rig.wait()
        final = rig.playing().progress
    assert rig.playing().ended and (final.participant, final.progress, final.repetitions) == ("P", 1, 1)
    assert (final.last_reach.finished_by, final.credit.started, final.credit.finished) == ("patient", 1, 1)


def test_a_code_that_is_nearly_anothers_warns_by_every_route(cli_line):
    with connected() as (rig, _):
        rig.run(participant="R-02", **SHORT)
        told = [
            hoeken.plan(participant="R02").notices,
            hoeken.preview(participant="R02").notices,
            [cli_line("plan --participant R02").stdout],
            [cli_line("programme --participant R02 --mode assist").stdout],
            rig.run(participant="R02", **SHORT).notices,
            rig.start_assess(participant="R02").notices,
        ]
        assert [notices for notices in told if "R-02" not in " ".join(notices)] == []
        assert hoeken.preview(participant="R-03").notices == []


def test_the_command_keeps_and_lists_a_programme(cli_line):
    assert "has no programme" in cli_line("programme --participant P").stdout
    cli_line("programme --participant P --mode assist --minutes 2 --hold 0.5-1.5")
    assert "hold_s [0.5, 1.5]" in " ".join(cli_line("programme --participant p").stdout.split())
    assert "cannot hold range_share" in " ".join(
        cli_line("programme --participant P --range-share 1", 2).stderr.split()
    )
    assert '"programme": 1' in cli_line("plan --participant P --programme --json").stdout
