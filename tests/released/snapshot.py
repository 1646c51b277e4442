"""`python -m tests.released.snapshot VERSION` keeps what this version stores and offers, for later ones to honour."""

import inspect
import json
import sys
from pathlib import Path

import hoeken
from api.cli.main import gather
from controller.store.store import Store
from controller.supervisor.connection import Connection
from hoeken import testing


def command_lines(command=None, name="hoeken"):
    command = command or gather()
    yield name
    yield from (f"{name} {flag}" for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
    for subname, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, f"{name} {subname}")


def python_names():
    for owner in (hoeken, hoeken.design, testing, testing.Simulator, Connection, Store):
        for name in getattr(owner, "__all__", None) or [name for name in dir(owner) if not name.startswith("_")]:
            value = getattr(owner, name)
            has_parameters = inspect.isfunction(value) or value is testing.Simulator
            yield f"{owner.__name__}.{name}"
            for parameter in inspect.signature(value).parameters if has_parameters else ():
                if parameter != "self":
                    yield f"{owner.__name__}.{name}({parameter})"


def surface():
    return sorted([*command_lines(), *python_names()])


def make(folder):
    folder.mkdir()
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n")
    with hoeken.connect(simulator := testing.Simulator(hoeken.load_rig()), data_dir=folder) as rig:
        (folder / "calibrated.toml").write_text(rig.calibrate().rig.text, encoding="utf-8")
        rig.run(duration_s=0.5, participant="P-01", note="größer 10°")
        simulator.set_patient("healthy")
        rig.run(mode="assist", duration_s=1.0, range_share=0.5)
        rig.assess(participant="P-01", repetitions=1)
        rig.keep_programme(participant="P-01", mode="assist", duration_s=1.0)
        rig.store.add_note("P-01", text="müde", pain=2)
        rig.run(participant="P-01", programme=True)
        rig.start()
        rig.sleep(1.0)
        simulator.press_estop()
        rig.wait()
    five_bar = hoeken.load_rig("five-bar")
    with hoeken.connect(testing.Simulator(five_bar), rig=five_bar, data_dir=folder) as rig:
        rig.run(duration_s=0.5, range_share=0.2)
        rig.start(blocks=[{"name": "baseline", "motion": "star", "duration_s": 0.5, "range_share": 0.2}], seed=7)
        rig.sleep(0.5)
        rig.mark("EMG on")
        rig.wait()
    rig.store.backup(folder / "backup.zip")
    (folder / "reserve.bin").unlink()
    (folder / "contents.json").write_text(json.dumps(contents(rig.store), indent=1) + "\n")


def of_participant(listing, run):
    return listing(run.participant) if run.participant else []


def contents(store):
    return [
        {
            "run": run.model_dump(mode="json"),
            "last_stroke": [stroke.model_dump(mode="json") for stroke in store.strokes(run.id)[-1:]],
            "markers": [marker.model_dump(mode="json") for marker in store.markers(run.id)],
            "notes": [note.model_dump(mode="json") for note in of_participant(store.notes, run)],
            "programmes": [each.model_dump(mode="json") for each in of_participant(store.programmes, run)],
            "fingerprint": store.rig(run.id).fingerprint,
            "last_sample": {
                name: getattr(store.samples(run.id), name)[-1].tolist()
                for name in ("time_s", "repetition", "stroke", "target", "position", "velocity", "effort")
            },
        }
        for run in store.runs()
    ]


if __name__ == "__main__":
    make(Path(__file__).parent / sys.argv[1])
