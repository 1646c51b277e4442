"""A user's script gets the same care for the link's thread as our commands do."""

import sys

import pytest

from hil_tests.processes import succeeds
from hil_tests.stalls import on_the_real_clock

SCRIPT = """
import gc, sys, hoeken
loaded = []
def look():
    print(any(each is loaded for each in gc.get_objects()), round(1000 * sys.getswitchinterval()))
look()
first = hoeken.connect("sim", data_dir="first")
look()
with hoeken.connect("sim", data_dir="second"):
    first.close()
    look()
look()
"""


@pytest.mark.slow
@on_the_real_clock
def test_a_collection_passes_over_all_that_is_loaded_until_the_last_rig_is_closed(tmp_path):
    seen = succeeds(tmp_path, sys.executable, "-c", SCRIPT).splitlines()
    assert seen == ["True 5", "False 1", "False 1", "True 5"]
