"""The commands that ask the process that has a rig. They must start fast, so they load no NumPy."""

import json
import math
import os
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from api.cli.common import JsonOption, err, out, print_facts, print_json, print_outcome
from controller.base.errors import DeviceError, HoekenError, InputError, StateError
from controller.host.claims import ask_all, holders
from controller.supervisor.texts import checked_label

Reply = dict[str, Any]
UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        help="A service, such as http://127.0.0.1:8470. Its token is taken from HOEKEN_TOKEN.",
        show_default="your own `hoeken run` or `hoeken serve` on this machine",
    ),
]
TIMEOUT_S = 10.0

commands = typer.Typer()


@commands.command()
def stop(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Brake the rig now. It stays stopped until it is reset.

    Without --url, this stops every rig that a process of yours has on this machine. It exits with 1 unless the device
    confirms. It does not replace a wired emergency stop.
    """
    replies = _ask("stop", url)
    confirmed = all(reply.get("confirmed") for _, reply in replies)
    if as_json:
        print_json({"confirmed": confirmed})
    for place, reply in replies:
        if not reply.get("confirmed"):
            cause = reply["error"]["message"] if "error" in reply else "The device did not confirm the stop."
            err.print(f"{place}: {cause} If the rig still moves, press its emergency stop.", soft_wrap=True)
        elif not as_json:
            out.print(f"Stopped {place}.", soft_wrap=True)
    if not confirmed:
        raise typer.Exit(1)


@commands.command()
def status(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Show what the rig is doing, where its handle is, and why it stopped."""
    _show_status("status", url, as_json)


@commands.command()
def reset(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Clear a stop or fault. Nothing moves.

    This is for a rig that `hoeken serve` holds. Otherwise pass --reset to the next command that moves it.
    """
    _show_status("reset", url, as_json)


@commands.command()
def pause(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Let the handle go once this stroke has ended, until `hoeken resume`."""
    _show_status("pause", url, as_json)


@commands.command()
def resume(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Go on with a paused run. For one that has ended, see `hoeken run --resume`."""
    _show_status("resume", url, as_json)


@commands.command()
def finish(url: UrlOption = None, as_json: JsonOption = False) -> None:
    """End the run gently, after this repetition. It counts as completed, and nothing latches."""
    _show_status("finish", url, as_json)


@commands.command()
def mark(
    label: Annotated[str, typer.Argument(help="One line of text.")], url: UrlOption = None, as_json: JsonOption = False
) -> None:
    """Name this moment of the run. The marker is in its exports and its report.

    A command takes a few tenths of a second to start. For exact times, mark from Python or over HTTP.
    """
    _, marker = _ask_one("mark", url, checked_label(label))
    print_outcome(as_json, marker, f"Marked {marker['label']} at {marker['time_s']:.3f} s.")


def _ask_one(command: str, url: str | None, label: str = "") -> tuple[str, Reply]:
    if url is None and len(ports := [holder["port"] for holder in holders()]) > 1:
        raise InputError(f"Several processes have a rig: {', '.join(ports)}.", "Name one service with --url.")
    place, reply = _ask(command, url, label)[0]
    if error := reply.get("error"):
        raise HoekenError(error["message"], error["hint"], code=error["code"])
    return place, reply


def _show_status(command: str, url: str | None, as_json: bool) -> None:
    place, reply = _ask_one(command, url)
    if as_json:
        print_json(reply)
    else:
        print_facts(f"{place}: {reply['state']}", _facts(reply))


def _ask(command: str, url: str | None, label: str = "") -> list[tuple[str, Reply]]:
    if url is not None:
        return [(url, _ask_service(command, url, label))]
    if replies := ask_all(f"{command} {label}"):
        return replies
    hint = "For a service of another user or machine, add its address, such as --url http://127.0.0.1:8470."
    if command == "reset":
        hint = f"Pass --reset to the next command that moves it. {hint}"
    raise StateError("No process of yours has a rig on this machine.", hint, code="no_rig")


def _ask_service(command: str, url: str, label: str) -> Reply:
    """Straight to the service: no proxy or redirect may see the token or delay a stop."""
    from contextlib import closing
    from http.client import HTTPConnection, HTTPException, HTTPSConnection
    from urllib.parse import quote, urlsplit

    kinds: dict[str, Callable[..., HTTPConnection]] = {"http": HTTPConnection, "https": HTTPSConnection}
    token = os.environ.get("HOEKEN_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError("HOEKEN_TOKEN is not plain ASCII.", "Set it to the token that the service was started with.")
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        connection = kinds[parts.scheme](parts.netloc, timeout=TIMEOUT_S)
        if not (parts.hostname and parts.hostname.encode("idna")) or parts.port == 0:
            raise ValueError(url)
    except (ValueError, KeyError, HTTPException):
        raise InputError(f"{url!r} is not a service's address.", "Write it as http://HOST:PORT.") from None

    method = "GET" if command == "status" else "POST"
    path = quote(f"{parts.path.rstrip('/')}/v1/{'markers' if command == 'mark' else command}")
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    try:
        with closing(connection):
            connection.request(method, path, json.dumps({"label": label}) if label else None, headers)
            return _understood(url, connection.getresponse().read())
    except (OSError, HTTPException) as error:
        raise DeviceError(
            f"No answer from {url}: {getattr(error, 'strerror', None) or error}.",
            "Check the address, and that `hoeken serve` runs there. If a rig moves, press its emergency stop.",
            code="no_answer",
        ) from error


def _understood(url: str, body: bytes) -> Reply:
    try:
        reply = json.loads(body)
    except ValueError:
        reply = None
    match reply:
        case {"code": str(code), "detail": str(detail), "hint": str(hint)}:
            raise HoekenError(detail, hint, code=code)
        case {"confirmed": _} | {"state": _, "axes": _, "link": _} | {"label": _, "time_s": _}:
            return dict(reply)
    raise DeviceError(f"What answers at {url} is not a hoeken service.", "Check the address.", code="no_answer")


def _facts(status: Reply) -> Iterator[tuple[str, str]]:
    if fault := status["fault"]:
        yield "why", f"{fault['message']} ({fault['code']})"
        yield "what to do", fault["hint"]
    for check in status.get("failed_checks", ()):
        yield "failed check", f"{check['message']} {check['hint']}"
    if run := status["run"]:
        done = f"{run['repetitions']} of {run['planned_repetitions']} repetitions done"
        soon = "".join(f", {asked}" for asked in ("pausing", "finishing") if run.get(asked))
        yield "run", f"{run['id']}, {run['progress']:.0%}, {done}{soon}"
    elif status["activity"]:
        yield "doing", status["activity"]
    for axis in status["axes"]:
        if "angle_rad" in axis:
            reading = f"{math.degrees(axis['angle_rad']):.1f}°, {axis['torque_nm']:.2f} N·m"
        else:
            reading = f"{axis['position_m'] * 1000:.1f} mm, {axis['force_n']:.1f} N"
        yield axis["name"], reading if axis["homed"] else f"{reading}, not homed"
    if handle := status["handle"]:
        yield "handle", f"x {handle['x_m'] * 1000:.1f} mm, y {handle['y_m'] * 1000:.1f} mm"
    if device := status["device"]:
        yield "device", f"{device['kind']} {device['version']}" + (", simulated" if device["simulated"] else "")
    link = status["link"]
    yield (
        "link",
        f"{link['bad_frames']} bad frames, {link['resent_frames']} resent, {link['lost_samples']} samples lost",
    )
