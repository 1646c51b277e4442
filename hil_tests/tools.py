"""Programs that a machine may lack."""

import os

import pytest


def need(found, what: str):
    """`need(shutil.which("cc"), "a C compiler")` skips the test without the tool, but fails it in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found
