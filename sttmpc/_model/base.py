"""`Model`: what a plant is, however it was described."""

from __future__ import annotations

from typing import Any

from sttmpc._checks import Array


class Model:
    """An uncertain plant, as `model`, `identify` and `Controller.model` give it to `design`.

    It is immutable and picklable, and prints as a summary.

    Attributes
    ----------
    dt : float or None
        The sampling time in seconds, if it is known.
    x_op, u_op : ndarray, shapes (n,) and (m,)
        The operating point. From `identify`, it is a steady state near the middle of the data.
    parameters : dict
        Name → (low, high). From `identify`, the axes of the fit's errors, or none for states.
    fit : ndarray, shape (outputs,)
        From `identify` on outputs: each one's free-run fit, in percent.
    Cy, e_max : ndarray, shapes (outputs, n) and (outputs,)
        From `identify` on outputs: the sensors, and a bound on each one's error.
    A, B : ndarray, shapes (n, n) and (n, m)
        From `identify` on states: the fit of x⁺ - x_op = A(x - x_op) + B(u - u_op) + w.
    dA, dB : ndarray, shapes (n, n) and (n, m)
        With these: how far each true entry may be from the fit.
    w_max : ndarray, shape (n,)
        With these: a bound on each entry of w, with the error of the operating point.
    """

    dt: float | None
    x_op: Array
    u_op: Array
    _advice = ""  # for when it gets no design

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        return {}

    def sampled(self, /, **parameters: float) -> tuple[Array, Array, Array]:
        """Return the discrete plant (A, B, Cy) for these values, by default the middle ones.

        Dead times are further states after the first n: the past inputs, newest first. Cy gives
        the readings.
        """
        raise NotImplementedError

    def _keywords(self, sizes: Array | None) -> dict[str, Any]:
        """Return what `check_plant` needs.

        `sizes` are those of typical states and inputs. Without them, a rough answer will do.
        """
        raise NotImplementedError
