"""Participants, their codes, notes and programmes, and the clinic's overview."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

import hoeken
from controller.store.codes import as_file_name, look_alike, same_participant
from controller.store.host_store import HostStore
from controller.store.records import Marker
from tests.released.test_promises import RELEASES
from tests.store.copies import QUICK, stored_again


@pytest.fixture
def run(rig):
    return rig.run(**QUICK, participant="R-02")


@pytest.mark.parametrize("typed", ["p 02", "P  02", "P02", "P\u200b 02", "\ufeffP\u00a002", "\uff30 02", "P 02\ufe0f"])
def test_spaces_and_invisible_characters_part_nobody(typed):
    assert same_participant(typed, "P 02")
    assert not same_participant(typed, "P-02")


def test_near_misses_are_told_from_neighbours():
    assert all(
        look_alike("R-02", typed) for typed in ("R02", "r_2", "R-002", "RO2", "R-O2", "R\u201302", "R-\u0966\u0968")
    )
    assert not any(look_alike("R-02", typed) for typed in ("R-03", "R-20", "R-12", "T-02", "R-0-2"))
    assert look_alike("P-11", "P-1l")
    assert look_alike("P-11", "\u0420-11")
    assert not look_alike("P-11", "P1-1")
    assert not look_alike("患者一", "患者二")
    assert as_file_name("கா/1") == "கா_1"


def test_a_near_miss_is_warned_of_until_the_two_are_merged(rig, run):
    store = rig.store
    assert store.code_warnings("r-02") == store.code_warnings("R-03") == []
    assert store.code_warnings("R02")[0].endswith("Did you mean R-02?")
    with pytest.raises(hoeken.NotFoundError, match="Did you mean R-02"):
        store.course("R02")
    slip = stored_again(rig, run, participant="R02")
    store.add_note(run_id=slip.id, pain=3)
    store.correct_participant("R02", side="left")
    for code, settings in (("R-02", {"sets": 1}), ("R02", {"sets": 2}), ("R02", {"sets": 3})):
        store.add_programme(code, "hoeken", settings)
    assert "merge them" in store.code_warnings("R-02")[0]

    merged = store.merge_participants("R02", "R-02")
    assert (merged.code, merged.side, store.code_warnings("R-02")) == ("R-02", "left", [])
    assert [(one.id, one.participant) for one in store.course("R-02")] == [("1", "R-02"), ("2", "R-02")]
    assert [(note.run, note.pain) for note in store.notes("R-02")] == [("2", 3)]
    assert [(one.version, one.settings["sets"]) for one in store.programmes("R-02")] == [(3, 1), (2, 3), (1, 2), (1, 1)]
    assert store.find_participant("R02") is None


def test_codes_that_collide_in_an_old_store_stay_apart_with_a_warning(tmp_path):
    with closing(sqlite3.connect(shutil.copy(RELEASES[1] / "runs.sqlite3", tmp_path))) as old, old:
        for number, code in ((2, "A 1"), (3, "A  1"), (4, "a 1")):
            old.execute("UPDATE runs SET participant = ?1, participant_key = lower(?1) WHERE id = ?2", (code, number))
    ids = set()
    for opened in (hoeken.open_store, HostStore):
        store = opened(tmp_path)
        assert [[run.id for run in store.course(code)] for code in ("A 1", "a  1")] == [["2", "4"], ["3"]]
        assert "'A 1' and 'A  1' differ only in spaces" in store.code_warnings("A1")[0]
        ids.add(store.participant("A  1").id)
    assert len(ids) == 1
    store.correct_participant("A  1", goals="To dress alone")
    store.merge_participants("A  1", "A 1")
    assert ([run.id for run in store.course("A  1")], store.code_warnings("A1")) == (["2", "3", "4"], [])


def test_a_corrected_code_keeps_its_id_and_all_its_records(rig, run):
    store, before = rig.store, rig.store.participant("R-02")
    store.add_note("R-02", text="tired")
    store.add_programme("R-02", "hoeken", {})
    store.add_participant("R-03")
    with pytest.raises(hoeken.StateError, match="merge"):
        store.correct_participant("R-02", code="r-03 ")
    assert store.correct_participant("R-02", code="R-20").id == before.id
    records = (*store.course(before.id), *store.notes("R-20"), *store.programmes("R-20"))
    assert [record.participant for record in records] == ["R-20"] * 3
    assert store.runs(participant="R-02") == []
    assert store.assign_run(run.id, "R-03").participant == "R-03"
    assert store.course("R-20") == []


def test_nobody_is_corrected_merged_or_erased_in_mid_run(rig):
    store = rig.store
    store.add_participant("B")
    rig.start(participant="A")
    note = store.add_note(run_id="1", text="going well")
    for change in (
        lambda: store.correct_participant("A", code="C"),
        lambda: store.merge_participants("A", "B"),
        lambda: store.erase_participant("A"),
    ):
        with pytest.raises(hoeken.StateError, match="still running"):
            change()
    assert store.notes("A") == [note]


def test_erasing_leaves_no_byte_of_them_and_all_of_the_others(rig, run):
    store = rig.store
    gone = stored_again(rig, run, participant="SECRET-1", note="SECRET", markers=[Marker(label="SECRET", time_s=0)])
    store.correct_participant("SECRET-1", code="SECRET-2", goals="SECRET")
    store.add_note(run_id=gone.id, text="SECRET")
    store.add_programme("SECRET-2", "hoeken", {"note": "SECRET"})
    assert store.erase_participant("secret-2")
    assert not any(b"SECRET" in file.read_bytes().upper() for file in store.data_dir.iterdir())
    assert (store.runs(), len(store.samples(run.id))) == ([run], run.samples)


def test_erasing_takes_their_codes_out_of_the_runs_of_others(rig):
    store = rig.store
    rig.run(**QUICK, participant="SECRET-01")
    near = rig.run(**QUICK, participant="SECRET1")
    store.correct_participant("SECRET1", code="B")
    store.correct_participant("SECRET-01", code="SECRET-02")
    moved = rig.run(**QUICK, participant="secret-02")
    moved = stored_again(rig, moved, notices=["Kept within secret-02's range of 9 mm."])
    store.assign_run(moved.id, "B")
    assert store.erase_participant("SECRET-02")
    assert not any(b"SECRET-0" in file.read_bytes().upper() for file in store.data_dir.iterdir())
    assert [(run.id, run.participant, run.notices) for run in store.runs()] == [
        (moved.id, "B", ["Kept within [erased]'s range of 9 mm."]),
        (near.id, "B", ["SECRET1 is a new participant, with no range or programme. Did you mean [erased]?"]),
    ]


def test_erasing_waits_for_a_run_that_names_them_and_spares_words_that_only_look_like_the_code(rig, run):
    other = stored_again(rig, run, notices=["This goes on with run 1, from trial 1."])
    rig.store.add_participant("1")
    warned = rig.start(**QUICK, participant="01")
    with pytest.raises(hoeken.StateError, match="still running"):
        rig.store.erase_participant("1")
    rig.wait()
    rig.store.erase_participant("1")
    assert rig.store.run(warned.id).notices[0].endswith("Did you mean [erased]?")
    assert rig.store.run(other.id).notices == ["This goes on with run 1, from trial 1."]


@pytest.mark.parametrize(
    "remarks",
    [{}, {"pain": 11}, {"pain": True}, {"text": "\x1b[2J"}, {"scores": {"": 1}}, {"scores": {"a": float("nan")}}],
)
def test_a_bad_note_is_refused(tmp_path, remarks):
    store = hoeken.open_store(tmp_path)
    store.add_participant("A")
    with pytest.raises(hoeken.InputError):
        store.add_note("A", **remarks)
    assert store.notes("A") == []


def test_deleting_an_assessment_says_what_goes_with_it(rig, run):
    first, second = (stored_again(rig, run, kind="range", result={"range_m": 0.1}).id for _ in range(2))
    rig.store.add_note(run_id=second, pain=0)
    assert rig.store.deletion_warnings(first) == rig.store.deletion_warnings(run.id) == []
    assert rig.store.deletion_warnings(second) == [
        "R-02's active range goes with run 3. That of run 2 then holds.",
        "The notes about run 3 go with it: 1.",
    ]
    rig.store.delete(second)
    assert rig.store.notes("R-02") == []
    assert rig.store.deletion_warnings(first)[0].endswith("They then have none on this rig to limit their runs.")


def test_the_overview_says_what_is_due(rig, run):
    def due():
        [one] = rig.store.overview()
        return one.due, one.resume, one.repetitions_left

    def ago(days):
        return datetime.now(UTC) - timedelta(days=days)

    assert due() == (["assessment"], None, None)
    rig.store.add_programme("R-02", "hoeken", {})
    stored_again(rig, run, kind="range", result={"range_m": 0.1}, started_at=ago(20))
    stored_again(rig, run, programme=1, started_at=ago(2), status="interrupted", planned_repetitions=5)
    assert due() == (["programme", "assessment"], None, None)
    stored_again(rig, run, kind="range", result={"range_m": 0.1})
    cut_short = stored_again(rig, run, programme=1, status="interrupted", planned_repetitions=5)
    assert due() == (["resume"], cut_short.id, 4)
    rig.store.add_programme("R-02", "hoeken", {})
    assert due() == (["programme"], None, None)
    last = stored_again(rig, run, programme=2)
    assert due() == ([], None, None)
    [one] = rig.store.overview()
    assert (one.runs, one.visits, one.came_today, one.last_run.id, one.programme_version) == (6, 3, True, last.id, 2)
