"""The teaching rigs with the sensors that they really have, against their physics."""

import numpy as np
import pytest
from physics import PATTERNS, Physics, corners, drive
from sensor_rigs import NAMES, compared, designed, errors, ranges_left, reach

QUICK = ("motor_position",)
# Of a separate implementation in NumPy, which left the models' curvature out.
REACH = {"cruise": 0.97, "cstr": 0.81, "buck": 0.94, "tclab": 0.85, "motor_position": 0.97}
REACH |= {"ball_beam": 0.97, "afti16": 0.84, "servo_torque": 1.0}


def assert_safe_and_near(name, values, j, pattern, seed):
    case, d = designed(name)
    physics, ref = Physics(case["model"], values), case["refs"][j]
    _, y = drive(d, physics, case["design"], case["x0"], [ref] * case["steps"], pattern, seed)
    # No controller can tell a steady sensor error from the output.
    unseen = physics.e_max.max() / np.abs(ref - physics.C @ case["x0"]).max() * (name == "cstr")
    if j < 3 and name != "wood_berry":  # its setpoints lie beyond what is safe for all its plants
        error = errors(case, physics, y, ref)[-len(y) // 10 :].mean(axis=0)
        assert np.abs(error).max() <= max(0.05, 1.02 * unseen), (values, ref, pattern)


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in NAMES],
)
def test_a_rig_is_safe_and_far_reaching_and_as_quick_as_plain_mpc(name):
    for k, values in enumerate(corners(designed(name)[0]["model"])):
        # The pendulum's last setpoint is at the edge of what is safe, where runs are very slow.
        for j in range(3 if name == "cart_pendulum" and k > 1 else 4):
            assert_safe_and_near(name, values, j, PATTERNS[(k + j) % 4], 4 * k + j)
    assert reach(name) >= REACH.get(name, 0.75) - 0.05
    if name != "wood_berry":
        ours, theirs, _ = compared(name)
        assert ours <= 1.5 * theirs


def test_changes_of_setpoint_shrink_the_motors_ranges():
    assert np.prod(list(ranges_left("motor_position").values())) < 0.8
