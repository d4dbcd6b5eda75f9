"""Plants that only a noisy sensor sees, and a check that a model explains their records.

The records come from SciPy's own sampling. The check is a linear program, which shares nothing with
the filters that make the model's bounds.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

PARTS = 4  # of a step, of which a dead time is a whole number
NOISES = ("gaussian", "uniform", "rounded", "disturbed")


@dataclass
class Plant:
    """y = level + top(s) / bottom(s) u(t - dead_time), with time in steps."""

    top: np.ndarray
    bottom: np.ndarray
    dead_time: float = 0
    level: float = 20

    @property
    def gain(self):
        return self.top[-1] / self.bottom[-1]

    @property
    def lag(self):
        return -1 / np.roots(self.bottom).real.max()

    def response(self, u):
        """From rest under no input."""
        late = np.append(np.zeros(round(PARTS * self.dead_time)), np.repeat(u, PARTS))
        system = signal.cont2discrete(signal.tf2ss(self.top, self.bottom), 1 / PARTS)
        return self.level + signal.dlsim(system, late[: PARTS * len(u)])[1][::PARTS, 0]


def lags(gain, *times, dead_time=0):
    bottom = np.poly(-1 / np.array(times))
    return Plant(np.array([gain * bottom[-1]]), bottom, dead_time)


def random_plant(rng):
    """One to three poles, at times a complex pair or a zero, and a dead time of up to 5 steps."""
    slowest, order = np.exp(rng.uniform(np.log(4), np.log(40))), rng.integers(1, 4)
    poles = -1 / slowest / np.append(1, rng.uniform(0.1, 0.8, order - 1)).astype(complex)
    if order > 1 and rng.random() < 0.3:
        poles[:2] = (-1 + np.array([1j, -1j]) * rng.uniform(0.5, 3)) / slowest
    bottom = np.poly(poles).real
    top = np.array([rng.uniform(-0.3, 0.5) * slowest, 1])[int(order == 1 or rng.random() < 0.7) :]
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1)
    return Plant(gain * bottom[-1] * top, bottom, rng.integers(0, 21) / PARTS * rng.integers(2))


def steps(rng, rows, hold):
    """Levels from 0 to 1, each held for 0.3 to 2 times `hold`."""
    holds = np.ceil(hold * rng.uniform(0.3, 2, rows)).astype(int)
    return np.repeat(rng.uniform(0, 1, rows), holds)[:rows]


def record(plant, rng, rows, noise, size):
    """Return y and u from a test that starts cold. `size` is the noise's share of the gain."""
    u, sigma = steps(rng, rows, min(plant.lag, rows / 12)), size * abs(plant.gain)
    y = plant.response(u)
    if noise == "uniform":
        return y + sigma * rng.uniform(-1.7, 1.7, rows), u
    if noise == "rounded":
        return np.round(y / (3 * sigma) + rng.normal(0, 0.15, rows)) * 3 * sigma, u
    if noise == "disturbed":  # twice the sensor's noise, with a memory of 30 steps
        slow = signal.lfilter([0.254], [1, -0.967], rng.normal(0, 2 * sigma, rows + 200))
        y = y + slow[200:]
    return y + rng.normal(0, sigma, rows), u


def under_feedback(plant, rng, rows, gains, sigma, pushes=0.0):
    """Return y and u under a PD law that follows steps. `pushes` is the size of an input noise."""
    A, B, C, *_ = signal.cont2discrete(signal.tf2ss(plant.top, plant.bottom), 1)
    x, last, y, u = np.zeros(len(A)), 0, [], []
    for setpoint in steps(rng, rows, 30):
        y.append(C[0] @ x + rng.normal(0, sigma))
        u.append(gains[0] * (setpoint - y[-1]) - gains[1] * (y[-1] - last))
        x, last = A @ x + B[:, 0] * (u[-1] + rng.normal(0, pushes)), y[-1]
    return plant.level + np.array(y), np.array(u)


def gain_range(model, output=0, input=0):
    """Return the least and the largest steady-state gain at the corners of the parameters."""
    gains = []
    for corner in np.ndindex(*[2] * len(model.parameters)):
        ends = zip(model.parameters.items(), corner, strict=True)
        A, B, Cy = model.sampled(**{name: both[side] for (name, both), side in ends})
        gains.append((Cy @ np.linalg.solve(np.eye(len(A)) - A, B))[output, input])
    return min(gains), max(gains)


def free_run(model, y, u, before=0, **parameters):
    """Return the response to u from the start that fits y best, after the input `before`."""
    A, B, Cy = model.sampled(**parameters)
    n, y, u = len(model.x_op), y.reshape(len(y), -1), u.reshape(len(u), -1)
    state = np.eye(len(A), n + 1)
    state[n:, n], state[:n, n] = np.resize(before - model.u_op, len(A) - n), 0
    rows = []
    for now in u - model.u_op:
        rows.append(Cy @ state)
        state = A @ state
        state[:, n] += B @ now
    rows, level = np.array(rows), Cy[:, :n] @ model.x_op
    left = y - level - rows[..., n]
    start = np.linalg.lstsq(rows[..., :n].reshape(-1, n), left.ravel(), rcond=None)[0]
    return level + rows @ np.append(start, 1)


def explains(model, y, u, before=0):
    """Say whether some parameters, start, disturbance and sensor error in bounds give this y."""
    y, u, names = y.reshape(len(y), -1), u.reshape(len(u), -1), list(model.parameters)

    def errors(values):
        run = free_run(model, y, u, before, **dict(zip(names, values, strict=True)))
        return ((y - run) / model.e_max).ravel()

    def will_do(values):
        return np.abs(errors(values)).max() <= 1 or _needed_error(model, y, u, before, values) <= 1

    values = np.zeros(len(names))
    if will_do(values):
        return True
    values = optimize.least_squares(errors, values, bounds=(-1, 1), max_nfev=10).x
    return will_do(values)


def _needed_error(model, y, u, before, values):
    """Return a multiple of e_max that explains the record, for these parameters.

    The start is free, and each disturbance runs straight between knots, within its bounds.
    """
    parameters = dict(zip(model.parameters, values, strict=True))
    A, _, Cy = model.sampled(**parameters)
    n, (rows, p) = len(model.x_op), y.shape
    E = model._sampler(values[None]).dynamics[0][:, -p:] * model._d_max
    knots = np.linspace(0, rows, min(rows // 2, 120))
    hats = np.array([np.interp(np.arange(rows), knots, each) for each in np.eye(len(knots))])
    state, effects = np.eye(n, n + p * len(knots)), []
    for hat in hats.T:
        effects.append(Cy[:, :n] @ state / model.e_max[:, None])
        state = A[:n, :n] @ state
        state[:, n:] += np.kron(E, hat)
    effects = np.vstack(effects)
    effects[:, :n] /= np.abs(effects[:, :n]).max(axis=0)
    left = ((y - free_run(model, y, u, before, **parameters)) / model.e_max).ravel()
    changes = np.pad(np.kron(np.eye(p), np.diff(np.eye(len(knots)), axis=0)), ((0, 0), (n, 1)))
    most = np.repeat(knots[1] * model._d_rate / model._d_max, len(knots) - 1)
    one = np.ones((len(left), 1))
    found = optimize.linprog(
        np.eye(changes.shape[1])[-1],
        np.vstack([np.hstack([effects, -one]), np.hstack([-effects, -one]), changes, -changes]),
        np.concatenate([left, -left, most, most]),
        bounds=[(None, None)] * n + [(-1, 1)] * (p * len(knots)) + [(0, None)],
    )
    return found.fun if found.success else np.inf
