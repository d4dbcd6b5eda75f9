"""The true plant that the arguments of `design` describe, built without any of the product's code.

A `Rig` plays against a controller with the worst parameters and noise, and judges what comes out.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linprog

import sttmpc

GUARANTEED = {"optimal", "fallback"}
NOISES = ("random", "constant", "pushing")
ROUNDING = 1e-7  # as a part of a limit's room, or of the prior's width


def entries(value, size, missing=0.0):
    """Spread a scalar over `size` entries, and fill in None."""
    listed = np.broadcast_to(np.array(value, dtype=object).ravel(), size)
    return np.array([missing if entry is None else entry for entry in listed], dtype=float)


def weight(value, size):
    value = np.array(value, dtype=float)
    return value if value.ndim == 2 else np.diag(entries(value, size))


@dataclass
class Record:
    theta: np.ndarray
    x: list = field(default_factory=list)
    u: list = field(default_factory=list)
    status: list = field(default_factory=list)
    lost: bool = False  # whether the controller's box ever left out theta
    strayed: bool = False  # whether its bounds ever left out the state
    load: float = -np.inf  # the largest F x + G u, or change of input over du_max


class Rig:
    """x⁺ - x_op = A(θ)(x - x_op) + B(θ)(u - u_op) + bias(θ) + w.

    The limits are F x + G u <= 1 about the operating point, or about another `centre` [x; u].
    """

    def __init__(self, arguments, centre=None):
        self.arguments, get = arguments, arguments.get
        A = np.atleast_2d(np.array(arguments["A"], dtype=float))
        B = np.array(arguments["B"], dtype=float).reshape(len(A), -1)
        self.n, self.m = n, m = B.shape
        self.N, self.delay = get("N", 10), get("delay", 0)
        self.Q, self.R = weight(arguments["Q"], n), weight(arguments["R"], m)
        self.x_op, self.u_op = entries(get("x_op"), n), entries(get("u_op"), m)
        self.w_max = entries(get("w_max", 3 * np.array(get("sigma", 0))), n)
        self.e_max, self.du_max = entries(get("e_max"), n), entries(get("du_max"), m, np.inf)
        self.C = np.atleast_2d(get("C", np.eye(n)))
        self.op = np.append(self.x_op, self.u_op)
        self.centre = self.op if centre is None else np.array(centre, dtype=float)
        self._read_prior(A, B, get)
        self._read_limits(get)

    def _read_prior(self, A, B, get):
        n, m = self.n, self.m
        self.constant = np.hstack([A, B, np.zeros((n, 1))])
        terms = []  # each parameter's effect on [A B bias], and its bounds

        def unit(row, column):
            return np.outer(np.eye(n)[row], np.eye(n + m + 1)[column])

        if "theta_min" in self.arguments:
            p = len(get("A_basis", get("B_basis")))
            on_A = np.reshape(get("A_basis", np.zeros((p, n, n))), (p, n, n))
            on_B = np.reshape(get("B_basis", np.zeros((p, n, m))), (p, n, m))
            bases = np.concatenate([on_A, on_B, np.zeros((p, n, 1))], axis=2)
            bounds = entries(get("theta_min"), p), entries(get("theta_max"), p)
            terms += zip(bases, *bounds, strict=True)
        for guess, name, first in ((A, "dA", 0), (B, "dB", n)):
            widths = entries(get(name), guess.size).reshape(guess.shape)
            for i, j in np.argwhere(widths):
                self.constant[i, first + j] = 0
                value, width = guess[i, j], widths[i, j]
                terms.append((unit(i, first + j), value - width, value + width))
        biases = entries(get("bias_max"), n)
        terms += [(unit(i, -1), -biases[i], biases[i]) for i in np.flatnonzero(biases)]
        self.p = len(terms)
        self.bases = np.reshape([term[0] for term in terms], (self.p, n, n + m + 1))
        self.theta_min, self.theta_max = (np.array([term[k] for term in terms]) for k in (1, 2))
        faces = np.array(get("theta_A", np.zeros((0, self.p))), dtype=float)
        self.theta_A = np.hstack([faces, np.zeros((len(faces), self.p - faces.shape[1]))])
        self.theta_b = np.array(get("theta_b", []), dtype=float)

    def _read_limits(self, get):
        n, m = self.n, self.m
        self.u_min, self.u_max = entries(get("u_min"), m, -np.inf), entries(get("u_max"), m, np.inf)
        lower = np.append(entries(get("x_min"), n, -np.inf), self.u_min)
        upper = np.append(entries(get("x_max"), n, np.inf), self.u_max)
        rows, bounds = np.vstack([np.eye(n + m), -np.eye(n + m)]), np.append(upper, -lower)
        if "F" in self.arguments or "G" in self.arguments:
            count = len(get("F", get("G")))
            further = np.hstack([get("F", np.zeros((count, n))), get("G", np.zeros((count, m)))])
            rows, bounds = np.vstack([rows, further]), np.append(bounds, np.ones(count))
        room = bounds - rows @ self.centre
        self.F, self.G = np.hsplit((rows / room[:, None])[np.isfinite(room)], [n])

    def model(self, theta):
        """Return A, B and the bias."""
        stacked = self.constant + np.tensordot(theta, self.bases, 1)
        return stacked[:, : self.n], stacked[:, self.n : -1], stacked[:, -1]

    def vertices(self, lower=None, upper=None):
        """Return the vertices of a box, by default the prior's, cut by the prior's faces."""
        lower = self.theta_min if lower is None else lower
        upper = self.theta_max if upper is None else upper
        if not len(self.theta_b):
            return np.array(list(itertools.product(*zip(lower, upper, strict=True))))
        return brute_force_vertices(lower, upper, self.theta_A, self.theta_b)

    def corner(self, rng, lower=None, upper=None):
        """Return one of those vertices, without listing them all."""
        if len(self.theta_b):
            return rng.choice(self.vertices(lower, upper))
        box = (self.theta_min, self.theta_max) if lower is None else (lower, upper)
        return np.where(rng.random(self.p) < 0.5, *box)

    def following(self, theta, x, u):
        A, B, bias = self.model(theta)
        return self.x_op + A @ (x - self.x_op) + B @ (u - self.u_op) + bias

    def loads(self, x, u):
        return self.F @ (x - self.centre[: self.n]) + self.G @ (u - self.centre[self.n :])

    def drive(self, d, x0, theta, noise, steps, seed=0, refs=None, watch=None, **options):
        """Run a closed loop whose noise and sensor error stay at the corners of their boxes.

        x0 is the first measured state. `watch(c, t, measured, u, x)` is called after each step.
        """
        rng, c = np.random.default_rng(seed), sttmpc.controller(d, seed=seed, **options)
        record, inputs = (
            Record(theta),
            [entries(options.get("u0", self.u_op), self.m)] * (self.delay + 1),
        )
        constant = rng.choice([-1, 1], self.n)
        slack = ROUNDING * (self.theta_max - self.theta_min) + 1e-15 * np.abs(theta)
        measured = np.array(x0, dtype=float)
        x = measured - constant * self.e_max
        for t in range(steps):
            u = c.step(measured, ref=None if refs is None else refs[t])
            record.x.append(x)
            if watch:
                watch(c, t, measured, u, x)
            record.strayed |= any(np.abs(x - x.clip(c.state_min, c.state_max)) > 1e-12 * np.abs(x))
            change = np.abs(u - inputs[-1]) / self.du_max
            record.load = np.max([record.load, *self.loads(x, u), *change])
            record.lost |= any(theta < c.theta_min - slack) or any(theta > c.theta_max + slack)
            record.u.append(u)
            record.status.append(str(c.status))
            inputs.append(u)
            x = self.following(theta, x, inputs[-1 - self.delay])
            push, error = rng.choice([-1, 1], (2, self.n))
            if noise == "constant":
                push, error = constant, constant * (-1) ** t
            elif noise == "pushing" and len(self.F):
                push = self._towards_nearest_limit(d.K[:, : self.n], theta, x, u, push)
                error = -push
            x = x + push * self.w_max
            measured = x + error * self.e_max
        record.resets, record.outliers = c.resets, c.outliers
        return record

    def _towards_nearest_limit(self, K, theta, x, u, otherwise):
        on_state = self.F.any(axis=1)
        loads = self.loads(x, u)
        nearest = np.argmax(np.where(on_state, loads, -np.inf) if on_state.any() else loads)
        row = self.F[nearest] + self.G[nearest] @ K
        A, B, _ = self.model(theta)
        signs = np.sign(np.where(row != 0, row, row @ (A + B @ K)))
        return np.where(signs != 0, signs, otherwise)

    def lifted(self, theta, size):
        """Return A, B, bias, F and G for a state of `size` entries that ends in past inputs."""
        n, m = self.n, self.m
        A, B, bias = self.model(theta)
        whole = np.zeros((size, size + m))
        whole[:n, :n] = A
        acting = n + (self.delay - 1) * m if self.delay else size
        whole[:n, acting : acting + m] = B
        if size > n:
            whole[n : n + m, size:] = np.eye(m)
            whole[n + m :, n : size - m] = np.eye(size - n - m)
        F, G = np.pad(self.F, ((0, 0), (0, size - n))), self.G
        for b, sign in itertools.product(np.flatnonzero(np.isfinite(self.du_max)), (1, -1)):
            F = np.vstack([F, -sign * np.eye(size)[n + b] / self.du_max[b]])
            G = np.vstack([G, sign * np.eye(m)[b] / self.du_max[b]])
        return whole[:, :size], whole[:, size:], np.pad(bias, (0, size - n)), F, G

    def worst_load(self, K, plan, theta, measured, past=(), beyond=30, x=None):
        """Return the most of any limit that u = Kx + v can take up, over all noise and error.

        This is exact for the one plant `theta`, and knows nothing of tubes. The plan's last row
        holds for `beyond` further steps. `past` has the earlier inputs, newest first. The true
        state is `x`, or else any that the reading allows.
        """
        assert self.centre is self.op
        n, size = self.n, K.shape[1]
        A, B, bias, F, G = self.lifted(theta, size)
        past = np.array([*past, *[self.u_op] * size]) - self.u_op
        z = np.append((measured if x is None else x) - self.x_op, past)[:size]
        unknown = self.e_max if x is None else 0 * self.e_max
        plan = np.array([*plan, *[plan[-1]] * beyond])
        plan[0] += K[:, :n] @ (measured - self.x_op - z[:n])
        loop, rows, from_error = A + B @ K, F + G @ K, B @ K[:, :n]
        spread, worst, seen = np.abs(F[:, :n]) @ unknown, -np.inf, rows
        from_noise, from_errors = 0, np.abs(G @ K[:, :n]) @ self.e_max
        for v in plan:
            worst = np.max([worst, *(rows @ z + G @ v + spread)])
            z = loop @ z + B @ v + bias
            from_noise = from_noise + np.abs(seen[:, :n]) @ self.w_max
            spread = from_noise + from_errors + np.abs(seen @ A[:, :n]) @ unknown
            from_errors = from_errors + np.abs(seen @ from_error) @ self.e_max
            seen = seen @ loop
        return worst


def brute_force_vertices(lower, upper, faces, bounds):
    """Solve every choice of p of the inequalities, and keep the distinct points that meet all."""
    p = len(lower)
    rows = np.vstack([np.eye(p), -np.eye(p), faces])
    right = np.concatenate([upper, -np.asarray(lower), bounds])
    choices = np.array(list(itertools.combinations(range(len(rows)), p)))
    choices = choices[np.abs(np.linalg.det(rows[choices])) > 1e-12]
    points = np.linalg.solve(rows[choices], right[choices][..., None])[..., 0]
    points = points[(points @ rows.T <= right + 1e-11).all(axis=1)]
    same = np.abs(points[:, None] - points).max(axis=2, initial=0) < 1e-10
    return points[~np.tril(same, -1).any(axis=1)]


def assert_guarantee(record):
    assert record.load <= 1 + ROUNDING, f"a limit is broken by {record.load - 1:.3g} of its room"
    assert set(record.status) <= GUARANTEED, f"relaxed at step {record.status.index('relaxed')}"
    assert not record.lost, f"the set lost θ = {record.theta}"
    assert not record.strayed, "the state left its bounds"
    assert (record.resets, record.outliers) == (0, 0)


def edge(d, origin, direction, most=1e4, halvings=30, **start):
    """Return the largest s, up to `most`, for which d can start at origin + s direction."""
    low, high = 0.0, 1.0
    while sttmpc.feasible(d, origin + high * direction, **start):
        if high >= most:
            return high
        low, high = high, 2 * high
    for _ in range(halvings):
        middle = (low + high) / 2
        inside = sttmpc.feasible(d, origin + middle * direction, **start)
        low, high = (middle, high) if inside else (low, middle)
    return low


def assert_edge_is_that_of_its_qp(d, direction):
    """On both sides of the region's edge, ask an LP whether `c.qp()` has a solution."""
    x = edge(d, 0, direction, halvings=16) * direction
    for factor, expected in ((0.999, "optimal"), (1.001, "relaxed")):
        c = sttmpc.controller(d, seed=0)
        c.step(factor * x)
        _, q, G, h = c.qp(sparse=True)
        found = linprog(0 * q, G, h, bounds=(None, None))
        assert (c.status, found.status) == (expected, 0 if expected == "optimal" else 2)
