"""Progress and the discharge page tell the truth about a course."""

from datetime import timedelta

import pytest

from controller.measures.effort import HIDDEN_SHARE
from controller.reports.course import course_html
from controller.reports.report import report_html
from tests.reports.six_weeks import FIRST_VISIT, PATIENTS, play_course
from tests.reports.test_report import MARKUP, Page
from tests.store.copies import QUICK, stored_again


@pytest.fixture
def run(rig):
    return rig.run(**QUICK)


def on_day(number):
    return FIRST_VISIT + timedelta(days=number)


@pytest.mark.slow
def test_six_weeks_give_three_plainly_different_pages(tmp_path):
    found = {}
    for patient in PATIENTS:
        store = play_course(tmp_path, patient, weekdays=(0,), repetitions=1)
        progress = store.progress(patient)
        [exercise] = [series for series in progress.series if series.mode == "assist"]
        assert [(week.number, week.visits, week.reaches) for week in progress.weeks] == [(n, 1, 1) for n in range(1, 7)]
        first_m, _, latest_m = (point.value for point in progress.assessments[0].points)
        found[patient] = (first_m, latest_m, exercise.points[-1].help_given, exercise.points[-1].started_alone)
        text = Page(course_html(store, patient)).text
        assert f"{first_m * 1000:.0f} mm on 2025-03-03 {latest_m * 1000:.0f} mm on 2025-04-07 3" in text
        assert f"→ {exercise.points[-1].help_given * 100:.0f}" in text
        assert "Week 6 begun." in text
    improving, weak, limp = found.values()
    assert improving[1] > improving[0] + 0.1
    assert 0.1 < weak[0] == pytest.approx(weak[1], abs=0.01)
    assert max(limp[:2]) < 0.02
    assert improving[2] < 0.3 < 0.6 < weak[2] < limp[2]
    assert (weak[3], limp[3]) == (1, 0)


@pytest.mark.parametrize(("wrong", "day"), [(1, -9000), (1, 2000), (3, -9000), (2, 1)])
def test_a_wrong_clock_keeps_the_order_played_and_is_warned_of(rig, run, wrong, day):
    days = [0, 7, 14, 21]
    days[wrong] = day
    for number, range_m in zip(days, (0.2, 0.15, 0.1, 0.05), strict=True):
        result = {"range_m": range_m, "range_share": 0.5}
        stored_again(rig, run, participant="A", kind="range", result=result, started_at=on_day(number))
    progress = rig.store.progress("A")
    assert [point.value for point in progress.assessments[0].points] == [0.2, 0.15, 0.1, 0.05]
    [warning] = progress.warnings
    assert "clock" in warning
    assert f"run {wrong + 2}," in warning or day == 1  # of two neighbours out of order, either may be the wrong one
    assert (len(progress.weeks) <= 4, sum(week.visits for week in progress.weeks)) == (True, 4)


def test_every_kind_of_assessment_and_score_is_first_against_latest(rig, run):
    results = [
        ("passive_range", {"range_m": 0.2, "range_share": 0.8}),
        ("range", {"range_m": 0.0, "range_share": 0.0, "reaches_m": [0.0, 0.1, None]}),
        ("strength", {"push_n": None, "pull_n": 9.0, "undefined": {"push_n": "Too weak to tell."}}),
        ("tone", {"stiffness_n_per_m": 80.0, "damping_n_s_m": 12.0, "damping_uncertainty_n_s_m": 0.5}),
        ("stiffness", {"stiffness_n_per_m": [[100.0, 5.0], [5.0, 300.0]]}),
        ("strength", {"push_n": 40.0, "push_at_least": True, "pull_n": 20.0, "uncertainty_n": 1.0}),
    ]
    runs = [
        stored_again(rig, run, participant="A", kind=kind, result=result, started_at=on_day(0), strokes=[])
        for kind, result in results
    ]
    rig.store.add_note("A", scores={"FMA-UE": 21, MARKUP[:40]: 1})
    rig.store.add_note("A", scores={"fma-ue": 34}, text=MARKUP)
    page = Page(course_html(rig.store, "A"))
    text = page.text.replace(" straight, on hoeken (simulated)", "").replace(" on 2025-03-03", "")
    for words in (
        "Reached unaided 50 mm – 1",
        "Passive range 200 mm – 1",
        "Strength, pushing not known at least 40.0 N 2",
        "Strength, pulling 9.0 N 20.0 N 2",
        "Tone: stiffness 80 N/m – 1",
        "Stiffness at one posture 200 N/m – 1",
        "FMA-UE as noted 21 on",
        MARKUP,
    ):
        assert words in text
    assert "script" not in page.tags
    assert "Too weak to tell." in report_html(rig.store, runs[2].id)
    assert "Tone: damping 12.0 N·s/m ± 0.5" in Page(report_html(rig.store, runs[3].id)).text


def test_a_run_stopped_in_its_first_return_counts_nothing_anywhere(rig):
    rig.start(duration_s=0.5, participant="A")
    while rig.status().run.phase != "back":
        rig.sleep(0.05)
    rig.stop()
    run, progress = rig.wait(), rig.store.progress("A")
    assert (run.repetitions, progress.weeks[0].reaches, progress.series, progress.runs) == (0, 0, [], 1)
    assert len(rig.store.trial_table(run.id)["trial"]) == 0


def test_where_the_rig_cannot_know_the_credit_no_number_is_given(rig, simulator):
    simulator.set_patient("healthy")
    run = rig.run(mode="assist", duration_s=1.0, range_share=0.3, repetitions=2)
    known, *rest = rig.store.strokes(run.id)
    assert known.started_alone
    measures = known.measures | {"work_share": None, "undefined": {"work_share": HIDDEN_SHARE}}
    hidden = known.model_copy(update={"started_by": "unknown", "finished_by": "unknown", "measures": measures})
    run = stored_again(rig, run, participant="A", strokes=[hidden, *rest])
    [point] = rig.store.progress("A").series[0].points
    assert (point.started_alone, point.finished_alone, point.help_given, point.credit_known) == (
        None,
        1,
        None,
        False,
    )
    for html in (report_html(rig.store, run.id), course_html(rig.store, "A")):
        assert "no number is given" in html
        assert "Started alone" not in html


def test_finished_alone_counts_the_strokes_in_which_it_is_known(rig, simulator):
    simulator.set_patient("healthy")
    run = rig.run(mode="assist", duration_s=1.0, range_share=0.3, repetitions=3)
    strokes = rig.store.strokes(run.id)
    for at, who in zip((0, 2, 4), ("unknown", "patient", "rig"), strict=True):
        strokes[at] = strokes[at].model_copy(update={"finished_by": who})
    run = stored_again(rig, run, participant="A", strokes=strokes)
    [point] = rig.store.progress("A").series[0].points
    assert (point.finished_alone, point.finishes_known, point.finishes_unknown) == (0.5, 2, 1)
    report, course = Page(report_html(rig.store, run.id)).text, Page(course_html(rig.store, "A")).text
    assert "Finished alone 50 % (2 of 3 known)" in report
    assert "Finished alone (%) 50 – 2" in report
    assert course.count("50 (2 of 3 known)") == 2
    assert "no number is given" not in report + course
