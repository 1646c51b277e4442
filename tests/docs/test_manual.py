"""The manual's commands and examples work as they are printed, and its links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from hil_tests.processes import HOEKEN, succeeds
from hil_tests.stalls import on_the_real_clock

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    return re.findall(r"^\$ (hoeken .*)", "".join(blocks(page, "console")).replace("\\\n", " "), re.MULTILINE)


@pytest.mark.slow
@on_the_real_clock
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_work_in_order(page, tmp_path):
    for command in commands(page):
        succeeds(tmp_path, HOEKEN, *shlex.split(command, comments=True)[1:])


@pytest.mark.slow
@on_the_real_clock
def test_the_python_example(tmp_path):
    printed = succeeds(tmp_path, sys.executable, "-c", blocks(ROOT / "docs/python.md", "python")[0])
    assert printed.startswith("253 mm, peak 1.19 N·m\ncompleted: ")


@pytest.mark.slow
def test_the_example_of_a_users_own_tests(tmp_path):
    (tmp_path / "conftest.py").write_text('pytest_plugins = ["hoeken.testing"]')
    (tmp_path / "test_mine.py").write_text(blocks(ROOT / "docs/testing.md", "python")[0])
    assert "2 passed" in succeeds(tmp_path, sys.executable, "-m", "pytest")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
