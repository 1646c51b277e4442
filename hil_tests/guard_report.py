"""On a port most tests skip, so a count of passes says little. This ends the session with what was really proved."""

import pytest

NOT_ON_A_PORT = {
    "emergency stop": "press it yourself during a run",
    "force limit": "block the handle through a spring scale",
    "reversed motor or encoder": "`hoeken selftest` checks the wiring, but not the guard",
    "dead encoder": "it needs a fault that only a simulator can take",
    "encoder jump": "it needs a fault that only a simulator can take",
    "empty queue": "a host cannot starve a move that it has already sent",
    "motion before homing": "the suite runs on a homed rig",
}


class GuardReport:
    def __init__(self):
        self.guards = {}
        """Each test's guard."""
        self.objections = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items):
        self.guards = {item.nodeid: marker.args[0] for item in items if (marker := item.get_closest_marker("proves"))}
        self.objections = dict.fromkeys(self.guards, "its test did not run")

    def pytest_runtest_logreport(self, report):
        if report.nodeid not in self.guards:
            return
        if report.failed:
            self.objections[report.nodeid] = "FAILED"
        elif report.skipped:
            self.objections[report.nodeid] = report.longrepr[2].removeprefix("Skipped: ")
        elif report.when == "call":
            del self.objections[report.nodeid]

    def pytest_terminal_summary(self, terminalreporter):
        unproved = {self.guards[test]: reason for test, reason in self.objections.items()} | NOT_ON_A_PORT
        proved = [guard for guard in dict.fromkeys(self.guards.values()) if guard not in unproved]
        terminalreporter.section("guards of the device on this port")
        terminalreporter.line("Proved, by the device's own account:")
        for guard in proved or ["none"]:
            terminalreporter.line(f"  {guard}")
        terminalreporter.line("Not proved:")
        for guard, reason in unproved.items():
            terminalreporter.line(f"  {guard}: {reason}")


def pytest_configure(config):
    config.addinivalue_line("markers", "proves(guard): it shows on a port, with a free handle, that this guard works")
    if config.option.port:
        config.pluginmanager.register(GuardReport())
