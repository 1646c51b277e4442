"""Six weeks of a course on virtual time. `python -m tests.reports.six_weeks FOLDER` writes three patients' pages."""

import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from unittest import mock

import hoeken
from controller.reports.course import course_html
from hoeken.testing import Simulator

FIRST_VISIT = datetime(2025, 3, 3, 10, tzinfo=UTC)
PATIENTS = ("improving", "weak", "limp")


def play_course(data_dir, patient, weekdays=(0, 2, 4), repetitions=5):
    """The participant's code is the patient's name. They are assessed in weeks 1, 4 and 6."""
    with ExitStack() as stack:
        calendars = [
            stack.enter_context(mock.patch(f"controller.{module}.datetime"))
            for module in ("supervisor.starter", "store.participants")
        ]
        simulator = Simulator(hoeken.load_rig(), patient="healthy", trace=False)
        rig = stack.enter_context(hoeken.connect(simulator, data_dir=data_dir))
        for week in range(6):
            for weekday in weekdays:
                for calendar in calendars:
                    calendar.now.return_value = FIRST_VISIT + timedelta(weeks=week, days=weekday)
                if (week, weekday) == (0, weekdays[0]):  # the healthy arm is the therapist's
                    rig.assess(kind="passive_range", participant=patient, repetitions=1, duration_s=2.0)
                    rig.keep_programme(participant=patient, mode="assist", repetitions=repetitions, duration_s=1.5)
                    simulator.set_patient(patient)
                if week in (0, 3, 5) and weekday == weekdays[0]:
                    rig.assess(participant=patient, repetitions=1, duration_s=2.0)
                run = rig.run(participant=patient, programme=True)
                assert run.status == "completed", run.fault
                if weekday == weekdays[0]:
                    rig.store.add_note(run_id=run.id, text=f"Week {week + 1} begun.", pain=2)
        return rig.store


if __name__ == "__main__":
    for name in PATIENTS:
        store = play_course(sys.argv[1], name)
        (store.data_dir / f"{name}.html").write_text(course_html(store, name), encoding="utf-8")
