"""Python, the command line and HTTP offer the same operations. Where one lacks an operation, this says why."""

from operator import attrgetter
from types import SimpleNamespace

import pytest

import hoeken
from api.cli.main import gather
from hoeken.testing import Simulator
from sim.controls import CONTROLS


class No(str):
    """The reason why an interface lacks an operation."""


OWN_FILES = No("It works on the user's own files, and needs no rig.")
THIS_MACHINE = No("It needs the port to itself, or is about this machine.")
BLOCKS = No("The call itself waits, and gives the result.")
FOR_SCREENS = No("It feeds a screen. The command that runs shows its own.")
IN_A_SCRIPT = No("A script's concern.")
OF_A_SERVICE = No("It describes a service.")
PRINTED = No("It is a page to print, which the command writes.")

OPERATIONS = [
    ("rig.stop rig.request_stop rig.wait_for_stop", "stop", "POST /v1/stop"),
    ("rig.status", "status", "GET /v1/status"),
    ("rig.reset", "reset", "POST /v1/reset"),
    ("rig.run rig.start", "run", "POST /v1/runs"),
    ("rig.assess rig.start_assess", "assess --kind", "POST /v1/assess"),
    ("rig.stiffness rig.start_stiffness", "stiffness", "POST /v1/stiffness"),
    ("rig.pause", "pause", "POST /v1/pause"),
    ("rig.resume", "resume", "POST /v1/resume"),
    ("rig.finish", "finish", "POST /v1/finish"),
    ("rig.mark", "mark", "POST /v1/markers"),
    ("rig.wait", BLOCKS, "GET /v1/runs/{id}?wait_s"),
    ("rig.recent_samples rig.last_run", FOR_SCREENS, "GET /v1/telemetry"),
    ("rig.playing", FOR_SCREENS, "GET /v1/playing"),
    ("rig.ranges", "runs list --kind", "GET /v1/ranges"),
    ("rig.modes rig.settings rig.assessments hoeken.load_rig", "rig show", "GET /v1/rig"),
    ("rig.sleep rig.close", IN_A_SCRIPT, IN_A_SCRIPT),
    ("hoeken.plan", "plan --participant", "POST /v1/plans"),
    ("hoeken.preview rig.preview", "plan --schedule", "POST /v1/previews"),
    ("hoeken.load_schedule", "run --schedule", "POST /v1/schedules"),
    ("rig.keep_programme", "programme", "POST /v1/programmes"),
    ("store.programmes", "programme", "GET /v1/programmes"),
    ("rig.home", "home", "POST /v1/home"),
    ("rig.selftest", "selftest --pull-n", "POST /v1/selftest, POST /v1/commissioning/answer"),
    ("rig.calibrate", "calibrate --out", "POST /v1/calibrate, GET /v1/commissioning/rig"),
    (BLOCKS, BLOCKS, "GET /v1/commissioning?wait_s"),
    ("store.runs", "runs list --kind --participant", "GET /v1/runs?kind&participant"),
    ("store.run", "runs show", "GET /v1/runs/{id}"),
    ("store.assign_run", "runs assign", "PATCH /v1/runs/{id}"),
    ("store.delete store.deletion_warnings", "runs delete", "DELETE /v1/runs/{id}, GET /v1/runs/{id}/deletion"),
    ("store.sample_table", "runs export", "GET /v1/runs/{id}/samples, GET /v1/runs/{id}/samples.csv"),
    ("store.stroke_table", "runs export --strokes", "GET /v1/runs/{id}/strokes, GET /v1/runs/{id}/strokes.csv"),
    ("store.trial_table", "runs export --trials", "GET /v1/runs/{id}/trials, GET /v1/runs/{id}/trials.csv"),
    ("store.stroke_table", "runs export --participant", "GET /v1/participants/strokes, GET /v1/participants/trials"),
    ("store.markers", "runs export --markers", "GET /v1/runs/{id}/markers"),
    ("store.trajectory", "run --trajectory", "GET /v1/runs/{id}/strokes/{stroke}/trajectory"),
    (PRINTED, "runs report --participant", "GET /v1/runs/{id}/report, GET /v1/participants/report"),
    ("store.progress", "runs progress", "GET /v1/participants/progress"),
    ("store.participants store.overview", "participants list", "GET /v1/participants, GET /v1/participants/overview"),
    ("store.find_participant store.notes", "participants show", "GET /v1/participants/lookup, GET /v1/notes"),
    ("store.add_participant", "participants add", "POST /v1/participants"),
    ("store.correct_participant", "participants correct", "PATCH /v1/participants"),
    ("store.merge_participants", "participants merge", "POST /v1/participants/merge"),
    ("store.erase_participant", "participants erase", "DELETE /v1/participants"),
    ("store.export_participant", "participants export", "GET /v1/participants/export"),
    ("store.import_participant", "participants import", "POST /v1/participants/import"),
    ("store.add_note", "participants note", "POST /v1/notes"),
    ("store.delete_note", No("Notes are corrected on the page, where they are read."), "DELETE /v1/notes/{id}"),
    ("store.backup", "backup", "GET /v1/backup"),
    ("store.restore", "restore", "POST /v1/restore"),
    ("hoeken.connect", "serve", OF_A_SERVICE),
    (OF_A_SERVICE, OF_A_SERVICE, "GET /healthz, GET /metrics"),
    (FOR_SCREENS, FOR_SCREENS, "GET /v1/measures"),
    (No("It is the attribute `trace` of a Simulator."), "sim --trace", "GET /v1/simulator/trace"),
    *((f"Simulator.{name}", No("It needs a program to time it."), f"POST /v1/simulator/{name}") for name in CONTROLS),
    ("hoeken.analyse", "analyse", OWN_FILES),
    ("hoeken.design", "design", OWN_FILES),
    ("hoeken.load_rig", "rig", OWN_FILES),
    *((THIS_MACHINE, command, THIS_MACHINE) for command in ("firmware", "ports", "zero", "hil")),
]
IN_PYTHON, AS_COMMANDS, AS_ROUTES = (
    [spelling for spelling in column if not isinstance(spelling, No)] for column in zip(*OPERATIONS, strict=True)
)


def test_each_python_spelling_exists_and_none_of_a_connections_is_left_out():
    names = {name for spelling in IN_PYTHON for name in spelling.split()}
    attrgetter(*names)(SimpleNamespace(hoeken=hoeken, rig=hoeken.Connection, store=hoeken.Store, Simulator=Simulator))
    assert {f"rig.{name}" for name in dir(hoeken.Connection) if not name.startswith("_")} <= names


def test_each_command_exists_with_its_flags_and_none_is_left_out():
    def walk(group, path=()):
        for name, command in getattr(group, "commands", {}).items():
            yield " ".join((*path, name)), command
            yield from walk(command, (*path, name))

    commands, listed = dict(walk(gather())), set()
    for spelling in AS_COMMANDS:
        name, *flags = spelling.split(" --")
        assert {f"--{flag}" for flag in flags} <= {flag for each in commands[name].params for flag in each.opts}, name
        listed.add(name)
    leaves = [name for name, command in commands.items() if not hasattr(command, "commands")]
    assert [name for name in leaves if not listed & {name, name.split()[0]}] == []


def test_each_route_exists_with_its_query_and_none_is_left_out(http):
    paths = http.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}": each for path in paths for method, each in paths[path].items()}
    listed = set()
    for spelling in ", ".join(AS_ROUTES).split(", "):
        route, _, query = spelling.partition("?")
        assert set(filter(None, query.split("&"))) <= {each["name"] for each in routes[route].get("parameters", ())}
        listed.add(route)
    assert listed == routes.keys()


def test_a_plan_for_a_participant_is_the_same_in_python_and_over_http(http):
    http.simulator.set_patient("weak")
    range_m = http.rig.assess(participant="P", repetitions=1, duration_s=2).result["range_m"]
    http.simulator.set_patient("none")
    in_python = hoeken.plan(participant="P", data_dir=http.rig.store.data_dir).path_m
    over_http = http.post("/v1/plans", json={"participant": "P"}).json()["summary"]["path_m"]
    assert in_python == over_http == pytest.approx(range_m, abs=0.005)
