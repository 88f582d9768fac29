"""The files through which a worker answers."""

import pytest

from simbench.results import atomic
from simbench.sweeping.outcome import Ending, Outcome
from simbench.sweeping.worker import Worker


@pytest.mark.parametrize(
    ("record", "outcome"),
    [
        ({"folder": "a"}, Outcome(Ending.COMPUTED, "a")),
        ({"folder": "a", "other_processor": "yes"}, Outcome(Ending.COMPUTED, "a", has_other_processor=True)),
        ({"folder": "a", "reused": "yes"}, Outcome(Ending.REUSED, "a")),
        ({"cause": ""}, Outcome(Ending.FAILED)),
        ({"declined": "no taps"}, Outcome(Ending.DECLINED, reason="no taps")),
        ({"other_code": "yes"}, Outcome(Ending.OTHER_CODE)),
    ],
)
def test_an_answer_has_the_form_of_version_0_6(record, outcome, tmp_path):
    worker = Worker(tmp_path, tmp_path, "sweep", "simbench")
    atomic.write_record(tmp_path / "old.outcome", record)
    worker.post("new", outcome)
    assert (tmp_path / "new.outcome").read_text() == (tmp_path / "old.outcome").read_text()
    assert list(worker.collect({"old": None})) == [("old", outcome)]
