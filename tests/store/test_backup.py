"""A backup and its restoring, and one participant taken to another computer."""

import json
import os
import shutil
import zipfile

import pytest

import hoeken
from controller.store.folder import SCRATCH_PREFIX
from controller.store.store import Store
from tests.released.snapshot import contents
from tests.released.test_promises import RELEASES, assert_holds
from tests.store.copies import QUICK, contents_of, stored_again


@pytest.fixture
def clinic(rig):
    run, store = rig.run(**QUICK, participant="P-1"), rig.store
    stored_again(rig, run, participant="P-2")
    assessment = stored_again(rig, run, kind="range", result={"range_m": 0.1, "range_share": 0.4})
    store.correct_participant("P-1", side="left", goals="To lift a cup")
    store.add_note(run_id=assessment.id, text="größer", pain=2, scores={"FMA-UE": 31})
    store.add_programme("P-1", "hoeken", {"repetitions": 5})
    store.add_programme("P-1", "hoeken", {"repetitions": 8})
    (store.data_dir / "languages").mkdir()
    (store.data_dir / "languages" / "ta.json").write_text("{}")
    return store


def all_of(store, code):
    """Less the ids, which an import may change."""
    runs = [
        (
            run.model_dump(exclude={"id"}),
            store.strokes(run.id),
            store.samples(run.id).to_bytes(),
            store.rig(run.id).text,
        )
        for run in store.course(code)
    ]
    notes = [(note.model_dump(exclude={"run"}), store.run(note.run).uuid) for note in store.notes(code)]
    return store.participant(code), runs, notes, store.programmes(code)


def test_a_backup_in_mid_run_restores_everything_equal(rig, clinic, tmp_path):
    in_hand = rig.start(duration_s=1.0, participant="P-3")
    rig.sleep(1.0)
    written = clinic.backup(tmp_path / "backup.zip")
    assert rig.wait().status == "completed"
    other = hoeken.open_store(tmp_path / "other")
    assert other.restore(tmp_path / "backup.zip") == written
    assert (written.participants, written.runs, written.files) == (["P-1", "P-2", "P-3"], 4, ["languages/ta.json"])
    assert other.runs()[1:] == clinic.runs()[1:]
    assert all(all_of(other, code) == all_of(clinic, code) for code in ("P-1", "P-2"))
    assert (other.run(in_hand.id).status, len(other.samples(in_hand.id)) > 100) == ("interrupted", True)
    assert (other.data_dir / "languages" / "ta.json").read_text() == "{}"


def test_a_restore_replaces_data_only_when_told_to_and_never_in_mid_run(rig, clinic, tmp_path):
    clinic.backup(backup := tmp_path / "backup.zip")
    later = rig.start(**QUICK)
    with pytest.raises(hoeken.StateError, match="being recorded"):
        clinic.restore(backup, overwrite=True)
    rig.wait()
    with pytest.raises(hoeken.StateError, match="holds data"):
        clinic.restore(backup)
    assert clinic.run(later.id).status == "completed"
    clinic.restore(backup, overwrite=True)
    assert [run.id for run in clinic.runs()] == ["3", "2", "1"]
    assert rig.run(**QUICK).id == "5"
    (clinic.data_dir / "runs.sqlite3").write_bytes(b"not a database" * 100)
    with pytest.raises(hoeken.StateError, match="holds data"):
        clinic.restore(backup)
    assert clinic.restore(backup, overwrite=True).runs == len(clinic.runs()) == 3


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_store_is_backed_up_untouched(release, tmp_path):
    (old := tmp_path / "old").mkdir()
    shutil.copy(release / "runs.sqlite3", old)
    before = contents_of(old)
    Store(old).backup(tmp_path / "backup.zip")
    Store(tmp_path / "new").restore(tmp_path / "backup.zip")
    assert_holds(contents(Store(tmp_path / "new")), json.loads((release / "contents.json").read_text()))
    assert contents_of(old) == before


def test_a_file_that_is_not_a_sound_backup_changes_nothing(clinic, tmp_path):
    def repacked(name, **members):
        with zipfile.ZipFile(sound) as source, zipfile.ZipFile(tmp_path / name, "w") as target:
            for member, content in ({one: source.read(one) for one in source.namelist()} | members).items():
                target.writestr(member, content)
        return tmp_path / name

    clinic.backup(sound := tmp_path / "backup.zip")
    clinic.export_participant("P-1", tmp_path / "one.zip")
    whole = sound.read_bytes()
    (tmp_path / "cut.zip").write_bytes(whole[:-500])
    (tmp_path / "flipped.zip").write_bytes(whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:])
    before = (clinic.runs(), clinic.overview())
    with pytest.raises(hoeken.InputError, match="the store itself"):
        clinic.backup(clinic.data_dir / "runs.sqlite3")
    for path, words in {
        tmp_path / "missing.zip": "Cannot unpack",
        tmp_path / "cut.zip": "damaged",
        tmp_path / "flipped.zip": "damaged",
        tmp_path / "one.zip": "Import it",
        repacked("text.zip", **{"runs.sqlite3": "text" * 100}): "damaged",
        repacked("empty.zip", **{"runs.sqlite3": ""}): "damaged",
        repacked("outside.zip", **{"../outside": ""}): "damaged",
        repacked("later.zip", **{"hoeken-archive.json": '{"format": 2}'}): "Upgrade",
    }.items():
        with pytest.raises(hoeken.InputError, match=words):
            clinic.restore(path, overwrite=True)
    assert (clinic.runs(), clinic.overview()) == before


def test_one_participant_moves_whole_and_alone_and_twice_adds_nothing(rig, clinic, tmp_path):
    stored_again(rig, clinic.run("1"), into=tmp_path / "home", participant="Q")
    home = hoeken.open_store(tmp_path / "home")
    clinic.export_participant("p-1", file := tmp_path / "p.zip")
    with zipfile.ZipFile(file) as archive:
        assert b"P-2" not in archive.read("runs.sqlite3")
    assert [home.import_participant(file).runs for _ in range(2)] == [2, 0]
    assert all_of(home, "P-1") == all_of(clinic, "P-1")
    assert [run.participant for run in home.runs()] == ["P-1", "P-1", "Q"]
    clinic.add_programme("P-1", "hoeken", {"repetitions": 9})
    clinic.export_participant("P-1", file)
    assert "takes the place of P-1's" in home.import_participant(file).warnings[0]


def test_a_stranger_with_the_same_code_is_never_merged_unasked(rig, clinic, tmp_path):
    clinic.export_participant("P-1", file := tmp_path / "p.zip")
    for folder, code, runs in (("one", "P-9", 2), ("two", "P-1", 3)):
        stored_again(rig, rig.run(**QUICK), into=tmp_path / folder, participant="P-1")
        other = hoeken.open_store(tmp_path / folder)
        with pytest.raises(hoeken.StateError, match="may be another person"):
            other.import_participant(file)
        imported = other.import_participant(file, code=code)
        assert (len(other.course(code)), len(other.programmes(code)), len(imported.warnings)) == (runs, 2, runs - 2)


def test_what_a_killed_restore_left_is_removed_once_it_is_old(tmp_path):
    for name in ("old", "in-use"):
        (tmp_path / f"{SCRATCH_PREFIX}{name}").mkdir()
    os.utime(tmp_path / f"{SCRATCH_PREFIX}old", (0, 0))
    Store(tmp_path).add_participant("A")
    assert [path.name for path in tmp_path.glob(".*")] == [f"{SCRATCH_PREFIX}in-use"]
