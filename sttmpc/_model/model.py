"""The function `model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._model.base import Model
from sttmpc._model.equations import Equations
from sttmpc._model.physical import PhysicalModel
from sttmpc._model.ranges import Ranges, check_ranges
from sttmpc._model.sampling import Sampler, ZeroOrderHold, check_dead_time, whole_steps
from sttmpc._problem.limits import bound_vector
from sttmpc._problem.names import Names, check_labels
from sttmpc._problem.plant import check_outputs
from sttmpc._problem.prior import size_vector


def model(
    system: Any = None,
    *,
    dt: float | None = None,
    A: Any = None,
    B: Any = None,
    E: Any = None,
    parameters: Mapping[str, Any] | None = None,
    discrete: bool = False,
    Cy: Any = None,
    C: Any = None,
    Cz: Any = None,
    Dz: Any = None,
    e_max: ArrayLike | None = None,
    d_max: ArrayLike | None = None,
    d_rate: Any = None,
    d_measured: Any = None,
    dead_time: ArrayLike | None = None,
    drift: Mapping[str, float] | None = None,
    x_op: ArrayLike | None = None,
    u_op: ArrayLike | None = None,
    d_op: ArrayLike | None = None,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    disturbances: Sequence[str] | None = None,
) -> Model:
    """Describe a plant by its equations, and by the ranges of its physical parameters.

    The plant is dx/dt = A (x - x_op) + B (u - u_op) + E (d - d_op), with u and d held between
    samples. The sensors read y = Cy x + e.

    Parameters
    ----------
    system : system or function
        In place of A and B: a state-space system or a transfer function, of python-control or
        SciPy, whose outputs are the readings. Or a function that takes the parameters by name,
        and returns such a system, a pair (A, B), or a dict of the matrices below.
    dt : float
        The sampling time in seconds. A discrete system may bring its own.
    A, B, E : array_like, shapes (n, n), (n, m) and (n, disturbances)
        Each entry is a number, or a string of arithmetic in the parameters such as "-b/m". It is
        parsed, and never executed.
    parameters : dict
        Name → (low, high), or a number for a known one.
    discrete : bool
        Whether the matrices give the next state in place of dx/dt.
    Cy : array_like, shape (readings, n)
        The sensors. By default the system's outputs, and else the whole state.
    C : array_like, shape (outputs, n)
        The outputs that a reference is for. By default those of the system, and else the readings.
    Cz, Dz : array_like, shapes (signals, n) and (signals, m)
        Further signals z = Cz x + Dz u to put limits on. They may depend on the parameters.
    e_max : array_like
        A bound on the error of each reading.
    d_max : array_like
        How far each disturbance gets from `d_op`.
    d_rate : array_like
        The most that each changes in a step: 0 for an unknown constant, None for no bound.
    d_measured : bool, or one for each disturbance
        Whether `step` is told its value, as `d`. It is then fed forward.
    dead_time : array_like
        In seconds: one for all inputs, one for each, or one for each entry of B or of the transfer
        function. For a continuous plant it need not be whole steps.
    drift : dict
        Name → the most that a parameter changes in a step. It stays within its range. The others
        are constant.
    x_op, u_op, d_op : array_like
        A steady state, by default zero. It may lie on or outside the limits.
    states, inputs, outputs, disturbances : list of str
        Names, each with an optional unit in brackets, for summaries, errors, plots and files.

    Returns
    -------
    Model

    Examples
    --------
    >>> import sttmpc
    >>> car = sttmpc.model(A="-50/m", B="1/m", parameters={"m": (800, 1200)}, dt=0.1)
    >>> car.sampled(m=1000)[0].round(4)
    array([[0.995]])
    """
    given = dict(locals())
    ranges = check_ranges(parameters)
    if isinstance(system, Model):
        raise TypeError("system is a Model already. Pass it to design.")
    written = {name: given[name] for name in ("A", "B", "E", "C", "Cz", "Dz")}
    equations = Equations(system, written | {"sensors": Cy}, ranges)
    period, is_discrete = _time_base(equations.system.period, dt, check.flag("discrete", discrete))
    delays = check_dead_time(dead_time, equations)
    if is_discrete:
        sampler = ZeroOrderHold(equations, None, whole_steps(delays, period))
    else:
        sampler = ZeroOrderHold(equations, period, delays)
    for name, labels in zip(("states", "inputs", "outputs"), equations.system.labels, strict=True):
        is_replaced = given[name] is not None or (name == "outputs" and C is not None)
        given[name] = given[name] if is_replaced else labels
    return assemble(sampler, ranges, given | {"dt": period}, _outputs(equations) | {"e_max": e_max})


def _outputs(equations: Equations) -> dict[str, Array | None]:
    """Return the sensors, and the outputs that a reference is for."""
    C, system_C, D, Cy = map(equations.constant, ("C", "Cy", "Dy", "sensors"))
    if Cy is None and system_C is not None:
        if D is not None and D.any():
            raise ValueError(
                "The system's D is not zero, so a reading would depend on the very input that is "
                "computed from it. Add the sensor's or the actuator's lag, or give Cy for sensors "
                "that read only states."
            )
        Cy = None if np.array_equal(system_C, np.eye(system_C.shape[1])) else system_C
    return {
        "C": Cy if C is None and system_C is None else C,
        "system_C": system_C,
        "system_D": D,
        "Cy": Cy,
    }


def assemble(
    sampler: Sampler, ranges: Ranges, given: dict[str, Any], plain: dict[str, Any]
) -> PhysicalModel:
    """Check the rest of the keywords of `model`, and try the plant all over its ranges."""
    dynamics, signals = sampler(ranges.middle[None])
    n, m = dynamics.shape[1], signals.shape[2] - dynamics.shape[1]
    count = dynamics.shape[2] - n - m * sampler.taps
    for name in ("d_max", "d_rate", "d_op", "d_measured", "disturbances"):
        if not count and given[name] is not None and np.size(given[name]):
            raise TypeError(f"{name} is given, but E is missing; it says where disturbances act.")
    if count and given["d_max"] is None:
        raise TypeError("d_max is missing; E needs a bound on each disturbance.")
    x_op, u_op, d_op = (
        check.vector(name, 0 if given[name] is None else given[name], size, spread=True)
        for name, size in (("x_op", n), ("u_op", m), ("d_op", count))
    )
    plain = {name: check.array(name, value) for name, value in plain.items() if value is not None}
    if "Cy" in plain:
        plain["Cy"] = check_outputs("Cy", plain["Cy"], n)
    if "e_max" in plain:
        plain["e_max"] = size_vector("e_max", plain["e_max"], len(plain.get("Cy", x_op)))
    tracked: Array = plain.get("C", plain.get("system_C", np.eye(n)))
    sizes = {
        "states": n,
        "inputs": m,
        "outputs": len(np.atleast_2d(tracked)),
        "disturbances": count,
    }
    result = PhysicalModel(
        dt=check.number("dt", given["dt"], 0),
        x_op=x_op,
        u_op=u_op,
        _sampler=sampler,
        _ranges=ranges,
        _names=Names(*(check_labels(name, given[name], size) for name, size in sizes.items())),
        _d_op=d_op,
        _d_max=size_vector("d_max", given["d_max"], count),
        _d_rate=check.non_negative(
            "d_rate", bound_vector("d_rate", given["d_rate"], count, np.inf)
        ),
        _d_measured=_flags("d_measured", given["d_measured"], count),
        _drift=ranges.rates(given["drift"]),
        _plain=plain,
    )
    result._names.refuse_twins()
    result._samples  # noqa: B018 (so that a mistake shows here, and not in design)
    return result


def _flags(name: str, value: Any, size: int) -> Any:
    flags = check.vector(name, False if value is None else value, size, spread=True)
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(f"{name} needs True or False, for all disturbances or for each.")
    return flags.astype(bool)


def _time_base(own: float | None, dt: Any, discrete: bool) -> tuple[float, bool]:
    """Return the sampling time, and whether the matrices are discrete. `own` is the system's."""
    if own == 0 and discrete:
        raise ValueError("discrete is True, but the system is in continuous time. Leave it out.")
    if dt is None and (own is None or not own > 0):
        raise TypeError("dt is missing; model needs the sampling time in seconds.")
    period = check.number("dt", own if dt is None else dt, 0)
    if own is not None and own > 0 and not np.isclose(period, own, atol=0):
        raise ValueError(
            f"dt is {period:g}, but the system is already sampled every {own:g} s. Leave dt out, "
            "or pass the continuous-time system."
        )
    return period, discrete or (own is not None and own != 0)
