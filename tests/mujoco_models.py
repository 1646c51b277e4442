"""Any rig as a MuJoCo model: a check on our dynamics that shares no formula with them.

The model is built from the rig file's numbers. Our kinematics only say how the links lie at the start.
"""

import cmath
import math

import mujoco
import numpy as np

TIMESTEP_S = 1e-4


def play_open_loop(rig, start, effort_at, time_s):
    """From rest at `start`, apply `effort_at(time)` with no friction. Returns (joints, handle) at each of `time_s`."""
    model = mujoco.MjModel.from_xml_string(model_xml(rig, start))
    data = mujoco.MjData(model)
    driven = [model.joint(f"axis{index}").qposadr[0] for index in range(len(start))]
    steps = round(time_s[-1] / TIMESTEP_S)
    joints, handle = [], []
    for step in range(steps + 1):
        mujoco.mj_kinematics(model, data)
        joints.append(start + data.qpos[driven])
        handle.append(data.site("handle").xpos[:2].copy())
        data.qfrc_applied[driven] = effort_at((step + 0.5) * TIMESTEP_S)
        mujoco.mj_step(model, data)
    rows = np.round(np.asarray(time_s) / TIMESTEP_S).astype(int)
    return np.array(joints)[rows], np.array(handle)[rows]


def model_xml(rig, start):
    section = rig.file.mechanism
    angles = [cmath.phase(pose.direction) for pose in rig.mechanism.poses(np.asarray(start, float))]
    build = {"four-bar": _four_bar, "two-link": _two_link, "five-bar": _five_bar, "slider-five-bar": _slider_five_bar}
    bodies = build[section.kind](_Parts(rig), section, start, angles)
    loop = '<connect site1="end1" site2="end2" solref="0.0002 1" solimp="0.9999 0.9999 0.001"/>'
    # A tendon with a dead band from its free length upward is a spring that only pushes.
    springs = "".join(
        f'<spatial stiffness="{spring.stiffness_n_per_m}" springlength="{spring.free_length_m} 100">'
        f'<site site="anchor{index}"/><site site="contact{index}"/></spatial>'
        for index, spring in enumerate(getattr(section, "springs", ()))
    )
    return f"""<mujoco>
      <compiler angle="radian" boundmass="1e-9" boundinertia="1e-12"/>
      <option timestep="{TIMESTEP_S}" integrator="RK4" gravity="{_xyz(complex(*section.gravity_m_s2))}"/>
      <worldbody>{bodies}</worldbody>
      <equality>{loop if "end1" in bodies else ""}</equality>
      <tendon>{springs}</tendon>
    </mujoco>"""


class _Parts:
    def __init__(self, rig):
        self.section, self.axes = rig.file.mechanism, rig.axes

    def mass(self, at, mass_kg, inertia_kg_m2=0.0, scale=None):
        """`inertia_scale` adds inertia but no weight, so the added weight is compensated."""
        scale = scale or self.section.inertia_scale
        inertia = f"{scale * inertia_kg_m2 + 1e-12} " * 3
        return (
            f'<body pos="{_xyz(at)}" gravcomp="{1 - 1 / scale}">'
            f'<inertial pos="0 0 0" mass="{scale * mass_kg + 1e-9}" diaginertia="{inertia}"/></body>'
        )

    def joint(self, index, kind='type="hinge" axis="0 0 1"', flywheel=0.0):
        armature = self.section.inertia_scale * (self.axes[index].extra_inertia + flywheel)
        return f'<joint name="axis{index}" {kind} armature="{armature}"/>'

    def link(self, link, pin, angle, inside, joint='<joint type="hinge" axis="0 0 1"/>'):
        mass = self.mass(complex(*link.com_m), link.mass_kg, link.inertia_kg_m2)
        return f'<body pos="{_xyz(pin)}" euler="0 0 {angle}">{joint}{mass}{inside}</body>'

    def handle(self, at):
        masses = self.mass(at, self.section.handle_mass_kg) + self.mass(at, self.section.hand_mass_kg, scale=1)
        return _site("handle", at) + masses


def _four_bar(parts, section, start, angles):
    anchors, contacts = "", {"crank": "", "rocker": ""}
    for index, spring in enumerate(section.springs):
        pivot = section.ground_m if spring.on == "rocker" else 0
        anchors += _site(
            f"anchor{index}", pivot + cmath.rect(spring.anchor_distance_m, math.radians(spring.anchor_deg))
        )
        contacts[spring.on] += _site(f"contact{index}", spring.contact_distance_m)
    on_coupler = _site("end1", section.coupler.length_m) + parts.handle(complex(*section.handle_m))
    coupler = parts.link(section.coupler, section.crank.length_m, angles[1] - angles[0], on_coupler)
    shaft = parts.joint(0, flywheel=section.flywheel_kg_m2)
    crank = parts.link(section.crank, 0, start[0], coupler + contacts["crank"], shaft)
    on_rocker = _site("end2", section.rocker.length_m) + contacts["rocker"]
    return anchors + crank + parts.link(section.rocker, section.ground_m, angles[2], on_rocker)


def _two_link(parts, section, start, angles):
    tip = parts.handle(section.lower.length_m)
    lower = parts.link(section.lower, section.upper.length_m, start[1], tip, parts.joint(1))
    return parts.link(section.upper, 0, start[0], lower, parts.joint(0))


def _five_bar(parts, section, start, angles):
    bodies = ""
    limbs = [(section.left_upper, section.left_lower), (section.right_upper, section.right_lower)]
    for side, (upper, lower) in enumerate(limbs):
        forearm = parts.link(lower, upper.length_m, angles[2 * side + 1] - start[side], _tip(parts, side, lower))
        bodies += parts.link(upper, (side - 0.5) * section.ground_m, start[side], forearm, parts.joint(side))
    return bodies


def _slider_five_bar(parts, section, start, angles):
    bodies = ""
    for side, leg in enumerate([section.left_leg, section.right_leg]):
        guide = cmath.rect(1, math.radians(90 + (1 - 2 * side) * section.half_angle_deg))
        slide = parts.joint(side, f'type="slide" axis="{_xyz(guide)}"')
        carried = parts.mass(0, section.carrier_mass_kg) + parts.link(leg, 0, angles[side], _tip(parts, side, leg))
        bodies += f'<body pos="{_xyz(start[side] * guide)}">{slide}{carried}</body>'
    return bodies


def _tip(parts, side, link):
    """The handle rides on the right limb here, and on the left in the product."""
    return _site(f"end{side + 1}", link.length_m) + (parts.handle(link.length_m) if side else "")


def _site(name, at):
    return f'<site name="{name}" pos="{_xyz(at)}"/>'


def _xyz(point):
    return f"{complex(point).real} {complex(point).imag} 0"
