import re
from html.parser import HTMLParser

import numpy as np
import pytest

import hoeken
from api.cli.runs import print_run
from controller.measures.stroke import MEASURES as STROKE_MEASURES
from controller.measures.stroke import PLANAR_MEASURES
from controller.reports.course import course_html
from controller.reports.report import MEASURES, report_html
from controller.rig.loading import load_rig
from sim.simulator import Simulator

MARKUP = "<script>alert(1)</script> {{ 7 * 7 }} $\\frac$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)
        self.text = re.sub(r"\s+", " ", self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def connected(name="hoeken", **options):
    rig = load_rig(name)
    return hoeken.connect(Simulator(rig, trace=False, **options), rig=rig)


class Altered:
    """A store whose one run was repeated `times` times, or has other fields."""

    def __init__(self, store, times=1, **fields):
        self._store, self._times, self._fields = store, times, fields

    def __getattr__(self, name):
        return getattr(self._store, name)

    def run(self, run_id):
        return self._store.run(run_id).model_copy(update=self._fields)

    def markers(self, run_id):
        return []

    def strokes(self, run_id):
        pair = self._store.strokes(run_id)
        return [s.model_copy(update={"repetition": n + 1}) for n in range(self._times) for s in pair]

    def batches(self, run_id):
        samples = self._store.samples(run_id)
        rows = samples.rows[samples.stroke > 0]
        for n in range(self._times):
            yield samples.with_rows(rows + np.pad([n * len(rows) / 200, n, 2 * n], (0, rows.shape[1] - 3)))


def test_every_measure_has_a_label():
    assert {*STROKE_MEASURES, *PLANAR_MEASURES} <= set(MEASURES)


@pytest.mark.parametrize("name", ["hoeken", "slider-five-bar"])
def test_a_report_stands_alone_and_keeps_text_as_text(name):
    with connected(name) as rig:
        run = rig.run(duration_s=1.5, repetitions=2, participant=MARKUP, note=MARKUP)
    page = Page(report_html(rig.store, run.id))
    assert (page.tags.count("img"), page.tags.count("script"), page.text.count(MARKUP)) == (3, 0, 2)
    assert all(address.startswith("data:") for address in page.addresses)
    for words in (
        "Simulated run",
        "2 back yes",
        "duration_s 1.5",
        f"Range reached (mm) {run.measures['range_m'] * 1000:.0f}",
    ):
        assert words in page.text


def test_unfinished_runs_say_so():
    with connected() as rig:
        run = rig.start()
        rig.sleep(1.5)
        assert "Still running" in report_html(rig.store, run.id)
        rig.stop()
        run = rig.wait()
    text = Page(report_html(rig.store, run.id)).text
    assert run.fault.message in text
    assert "no measures" in text
    empty = Page(report_html(Altered(rig.store, 0, status="interrupted", simulated=False), run.id)).text
    assert "No samples" in empty
    assert "imulated" not in empty


@pytest.mark.parametrize(("after_s", "fault"), [(0.02, "press_estop"), (1.2, "cut_link"), (1.9, "freeze_encoder")])
def test_a_fault_at_any_point_on_a_noisy_link_leaves_a_report(after_s, fault):
    simulator = Simulator(load_rig(), trace=False)
    with hoeken.connect(simulator) as rig:
        rig.start(duration_s=0.5, repetitions=5)
        simulator.damage_link("to_host", flip=0.002)
        rig.sleep(after_s)
        getattr(simulator, fault)()
        run = rig.wait()
    text = Page(report_html(rig.store, run.id)).text
    assert f"({run.fault.code})" in text
    assert ("Samples lost" in text) == (run.lost_samples > 0)


def test_undefined_measures_give_their_reason():
    with connected(patient="limp") as rig:
        run = rig.run(mode="free", duration_s=1.0)
    text = Page(report_html(rig.store, run.id)).text
    assert "SPARC – – 0" in text
    assert "undefined in 2 of 2 strokes. The handle moved less than 5 mm." in text


@pytest.mark.slow
def test_a_long_run_makes_no_larger_report():
    with connected() as rig:
        run = rig.run(duration_s=0.5)
    visit, marathon = (report_html(Altered(rig.store, times), run.id) for times in (500, 5000))
    assert "4751–5000 500 of 500" in Page(marathon).text
    assert len(marathon) < min(1.1 * len(visit), 1_000_000)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "words", "pictures"), [("hoeken", "along the path", 2), ("five-bar", "Stiffest", 3)])
def test_stiffness(name, words, pictures):
    with connected(name, patient="elastic") as rig:
        run = rig.stiffness()
    page = Page(report_html(rig.store, run.id))
    assert re.search(rf"{words} \d+ ± [\d.]+ N/m", page.text)
    assert page.tags.count("img") == pictures
    assert "no result" in report_html(Altered(rig.store, 0, result=None, status="stopped"), run.id)


@pytest.mark.slow
def test_a_limp_arm_never_looks_better_than_a_healthy_one():
    points = {}
    for patient in ("limp", "healthy"):
        with connected(patient=patient) as rig:
            run = rig.run(mode="assist", repetitions=2, participant=f"{patient} {MARKUP[:30]}", note=MARKUP)
        (series,) = rig.store.progress(run.participant).series
        (points[patient],) = series.points
    limp, healthy = points.values()
    assert (limp.started_alone, limp.finished_alone, limp.sparc) == (0, 0, None)
    assert (healthy.started_alone, healthy.finished_alone) == (1, 1)
    assert limp.work_share < 0.3 < 0.7 < healthy.work_share
    assert limp.assistance > healthy.assistance
    assert "Started alone 100 % Finished alone 100 %" in Page(report_html(rig.store, run.id)).text
    with hoeken.connect(Simulator(load_rig(), patient="healthy"), data_dir=rig.store.data_dir) as rig:
        rig.run(mode="assist", participant=run.participant.upper())
    course = Page(course_html(rig.store, run.participant))
    assert (course.tags.count("img"), course.tags.count("script"), course.text.count(MARKUP)) == (1, 0, 1)
    assert "Assist, straight, 2 s, help from 25%, on hoeken (simulated)" in course.text


def test_blocks_catch_trials_and_markers_are_reported():
    catch = {"every": 2, "resistance_n_s_m": 0}
    blocks = [{"name": "warm-up"}, {"name": "work", "mode": "resist", "repetitions": 2, "catch": catch}]
    with connected(patient="healthy") as rig:
        run = rig.start(blocks=blocks, duration_s=1.0, range_share=0.5, seed=1, participant="P-1")
        rig.sleep(2)
        marker = rig.mark(MARKUP)
        rig.wait()
    page = Page(report_html(rig.store, run.id))
    assert "work Resist, straight, 1 s, 50% of the reach, 30 N·s/m 2 1" in page.text
    [outward] = [s for s in rig.store.strokes(run.id) if (s.block, s.direction, s.catch) == ("work", "out", False)]
    assert f"N·s/m 2 1 100 100 {outward.measures['range_m'] * 1000:.0f} " in page.text
    assert f"{marker.time_s:.3f} {MARKUP}" in page.text
    assert [one.points[0].repetitions for one in rig.store.progress("P-1").series] == [1, 2]


@pytest.mark.parametrize(("name", "label"), [("hoeken", "handle error"), ("hoeken-planetary", "encoder error")])
def test_an_error_that_is_only_the_encoders_says_so(name, label, capsys):
    with connected(name) as rig:
        run = rig.run(duration_s=1.0, range_share=0.2)
    print_run(run, rig.rig, as_json=False)
    assert label in capsys.readouterr().out
    assert label.capitalize() in Page(report_html(rig.store, run.id)).text
    assert run.error_is_encoders == (label == "encoder error")
