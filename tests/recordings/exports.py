"""Made-up recordings in each program's layout, as rows of cells."""

import io
import struct

import numpy as np
from openpyxl import Workbook

NAMES = ("Épaule", "index tip", "RWRA")
ONSETS_S, DURATION_S, PEAK_MM_S = [0.56, 2.06], 0.88, 1.875 * 250


def reach(time_s):
    phase = np.clip(time_s, 0, 1)
    return phase**3 * (10 - 15 * phase + 6 * phase**2)


def motion(rate_hz, names=NAMES, per_mm=1):
    """Times, and (rows, markers, 3). The second marker, or the only one, goes 250 mm out and back."""
    time_s = np.arange(round(3.5 * rate_hz)) / rate_hz
    share = reach(time_s - 0.5) - reach(time_s - 2)
    sizes = [0.3, 1, 0.6] if len(names) > 1 else [1]
    places = np.stack([[400, -300, 900] + size * np.outer(share, [200, 150, 0]) for size in sizes], axis=1)
    return time_s, (places + np.random.default_rng(1).normal(0, 0.02, places.shape)) * per_mm


def cells(values):
    return [f"{value:.6f}" for value in np.ravel(values)]


def spread(names, width=3):
    return [cell for name in names for cell in [name, *[""] * (width - 1)]]


def each(names, count):
    return [name for name in names for _ in range(count)]


def deeplabcut(rate_hz, names=NAMES, individuals=False):
    _, places = motion(rate_hz, names)
    return [
        ["scorer", *["DLC_resnet50_reachMar3shuffle1_200"] * 3 * len(names)],
        *[["individuals", *["person1"] * 3 * len(names)]] * individuals,
        ["bodyparts", *each(names, 3)],
        ["coords", *["x", "y", "likelihood"] * len(names)],
        *([str(n), *cells([[x, y, 0.9] for x, y, _ in row])] for n, row in enumerate(places)),
    ]


def qualisys(rate_hz, names=NAMES, headings=True, clock=True):
    time_s, places = motion(rate_hz, names)
    return [
        ["FILE_VERSION", "2.0.0"],
        ["NO_OF_FRAMES", str(len(time_s))],
        ["NO_OF_MARKERS", str(len(names))],
        ["FREQUENCY", str(rate_hz)],
        ["ANALOG_FREQUENCY", "2000"],
        ["DATA_INCLUDED", "3D"],
        ["EVENT", "go", "12", "0.11"],
        ["MARKER_NAMES", *names],
        ["TRAJECTORY_TYPES", *["Measured"] * len(names)],
        *[["Frame", "Time"] * clock + [f"{name} {axis}" for name in names for axis in "XYZ"] + [""]] * headings,
        *([str(n + 1), f"{time_s[n]:.5f}"] * clock + cells(row) for n, row in enumerate(places)),
    ]


def qualisys_bodies(rate_hz, names=NAMES):
    _, places = motion(rate_hz, names)
    rest = ["Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{n}]" for n in range(9)), ""]
    return [
        ["NO_OF_BODIES", str(len(names))],
        ["FREQUENCY", str(rate_hz)],
        ["BODY_NAMES", *names],
        [],
        [cell for name in names for cell in [f"{name} X", *rest]],
        *([cell for place in row for cell in [*cells([*place, 3, 2, 1, 0.4, *[0] * 9]), ""]] for row in places),
    ]


def vicon(rate_hz, names=NAMES, unit="mm", per_mm=1):
    _, places = motion(rate_hz, names, per_mm)
    return [
        ["Trajectories"],
        [str(rate_hz)],
        ["", "", *spread(f"S 01:{name}" for name in names)],
        ["Frame", "Sub Frame", *"XYZ" * len(names)],
        ["", "", *[unit] * 3 * len(names)],
        *([str(n + 77), "0", *cells(row)] for n, row in enumerate(places)),
    ]


def vicon_sections(rate_hz, names=NAMES):
    forces = [[str(1 + n // 10), str(n % 10), "1.5", "2.5", "700.1"] for n in range(900)]
    devices = [["Devices"], ["1000"], ["", "", "Plate"], ["Frame", "Sub Frame", "Fx", "Fy", "Fz"], ["", "", *"NNN"]]
    joints = [["Joints"], *vicon(rate_hz, ["knee"], "deg")[1:]]
    return [*devices, *forces, [], *vicon(rate_hz, names), [], *joints]


def vicon_objects(rate_hz, names=NAMES):
    _, places = motion(rate_hz, names)
    return [
        ["Objects"],
        [str(rate_hz)],
        ["", "", *spread((f"Global Angle {name}:{name}" for name in names), 6)],
        ["Frame", "Sub Frame", *["RX", "RY", "RZ", "TX", "TY", "TZ"] * len(names)],
        ["", "", *each(["rad", "mm"], 3) * len(names)],
        *([str(n + 1), "0", *cells([[0.1, 0.2, n / 99, *place] for place in row])] for n, row in enumerate(places)),
    ]


def trc(rate_hz, names=NAMES, unit="mm", per_mm=1):
    time_s, places = motion(rate_hz, names, per_mm)
    return [
        ["PathFileType", "4", "(X/Y/Z)", "reach.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units", "OrigDataRate"],
        [f"{rate_hz:.2f}", f"{rate_hz:.2f}", str(len(time_s)), str(len(names)), unit, "1000"],
        ["Frame#", "Time", *spread(names)],
        ["", "", *(f"{axis}{n + 1}" for n in range(len(names)) for axis in "XYZ")],
        [],
        *([str(n + 1), f"{time_s[n]:.3f}", *cells(row), ""] for n, row in enumerate(places)),
    ]


def motive(rate_hz, names=NAMES, unit="Meters", per_mm=0.001, labelled=True):
    time_s, places = motion(rate_hz, names, per_mm)
    settings = ["Take Notes", "", "Capture Frame Rate", "360.000000", "Export Frame Rate", f"{rate_hz:.6f}"]
    return [
        ["Format Version", "1.23", *settings, "Length Units", unit],
        [],
        ["", "Type" * labelled, "", *["Rigid Body"] * 7 * len(names)],
        ["", "Name" * labelled, "", *each(names, 7)],
        ["", "ID" * labelled, "", *["7"] * 7 * len(names)],
        ["", "", "", *[*each(["Rotation", "Position"], 3), "Mean Marker Error"] * len(names)],
        ["Frame", "Time (Seconds)", "TimeCode", *[*"XYZXYZ", ""] * len(names)],
        *(
            [str(n), f"{time_s[n]:.6f}", "15:26:46:12", *cells([[n, 2, 3, *place, 0.0002] for place in row])]
            for n, row in enumerate(places)
        ),
    ]


def armeo(rate_hz, start_s=16 * 3600):
    """Its first row is stale."""
    time_s, places = motion(rate_hz, ["hand"], 0.1)
    stamps = [f"{t // 3600 % 24:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}" for t in (start_s + time_s).round(3)]
    rows = [[stamp, *cells(row[0, :2]), "1", "0", "0.000", ""] for stamp, row in zip(stamps, places, strict=True)]
    header = ["Timestamp", "x", "z", "Object number", "Object caught", "Ideal path"]
    return [header, [stamps[0], "37.000", "-28.000", *rows[0][3:]], *rows]


def uxf(rate_hz):
    time_s, places = motion(rate_hz, ["hand"], 0.001)
    return [
        ["time", "pos_x", "pos_y", "pos_z", "rot_x", "rot_y", "rot_z"],
        *(cells([202 + t, *row[0], 3, (350 + 9 * t) % 360, 7]) for t, row in zip(time_s, places, strict=True)),
    ]


def trials(rate_hz, names=NAMES, clock=True, labels=("0", "1")):
    """The time, in unnamed milliseconds, restarts, and the second trial begins elsewhere."""
    time_s, places = motion(rate_hz, names)
    return [
        ["block", "trialN", *["time"] * clock, *(name + axis for name in names for axis in "XYZ")],
        *(
            ["1", label, *cells([1000 * t + 5] * clock), *cells(row + 300 * n)]
            for n, label in enumerate(labels)
            for t, row in zip(time_s, places, strict=True)
        ),
    ]


def as_text(rows, between=",", end="\n"):
    return "".join(between.join(row) + end for row in rows)


def as_workbook(rows, numbers=True, notes_first=False):
    def value(cell):
        try:
            return float(cell) if numbers else cell
        except ValueError:
            return cell or None

    book = Workbook()
    book.active.append(["Recorded on a Monday"] * notes_first)
    sheet = book.create_sheet("reaches") if notes_first else book.active
    for row in rows:
        sheet.append([value(cell) for cell in row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_c3d(rate_hz, names=NAMES, unit="mm", per_mm=1, kind="intel", scale=-0.1, analogue=0, lost=slice(0), frames=None):
    """Packed here, and not by the library that reads it. A positive `scale` means integers."""
    order = ">" if kind == "mips" else "<"

    def floats(values):
        packed = (np.asarray(values) * (4 if kind == "dec" else 1)).astype(order + "f4")
        return np.frombuffer(packed.tobytes(), "u2").reshape(-1, 2)[:, :: -1 if kind == "dec" else 1].tobytes()

    def entry(group, name, body):
        return struct.pack("bb", len(name), group) + name + struct.pack(order + "h", len(body) + 3) + body + b"\0"

    _, places = motion(rate_hz, names, per_mm)
    points = np.concatenate([places / max(scale, 0) if scale > 0 else places, 0 * places[..., :1] + 0x0305], axis=2)
    points[lost] = [777, 888, 999, -1]
    words = np.column_stack([points.reshape(len(points), -1), np.full((len(points), analogue), 12)])
    data = floats(words) if scale < 0 else words.round().astype(order + "i2").tobytes()

    labels = b"".join(name.encode().ljust(16) for name in names)
    header = struct.pack(order + "BBHHHHH", 2, 0x50, len(names), analogue, 1, frames or len(places), 0)
    header += floats([scale]) + struct.pack(order + "HH", 3, 1) + floats([rate_hz])
    parameters = bytes([1, 0x50, 1, {"intel": 84, "dec": 85, "mips": 86}[kind]]) + entry(-1, b"POINT", b"")
    parameters += entry(1, b"LABELS", struct.pack("bBBB", -1, 2, 16, len(names)) + labels)
    parameters += entry(1, b"UNITS", struct.pack("bBB", -1, 1, 4) + unit.encode().ljust(4))
    return header.ljust(512, b"\0") + parameters.ljust(512, b"\0") + data
