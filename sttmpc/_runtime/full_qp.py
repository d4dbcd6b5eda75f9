"""A step's QP written out with its tube variables, for general solvers."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certified import Certified

_MOST_DENSE = 50_000_000  # entries of G
_RIDGE = 1e-12  # on the tube variables, relative to the least curvature in v


def full_qp(
    d: Certified, step: dict[str, Any], sparse: bool | None
) -> tuple[Any, Array, Any, Array]:
    """Return (P, q, G, h) for `step`, which is the core's `last_problem()`."""
    import scipy.sparse as sp

    free = d.problem.N + (step["target"] is not None)  # rows of v among the variables
    hessian, slope = _cost(d, step, free)
    on_v, on_tube, h = _constraints(d, step, free)
    ridge = _RIDGE * np.linalg.eigvalsh(hessian)[0]
    to_core = np.tile(1 / d.scaled.u_scale, free)
    P = sp.block_diag(
        [hessian * np.outer(to_core, to_core), ridge * sp.eye(on_tube.shape[1])], format="csc"
    )
    q = np.append(slope * to_core, np.zeros(on_tube.shape[1]))
    G = sp.csc_matrix(sp.hstack([on_v @ sp.diags(to_core), on_tube]))
    G.eliminate_zeros()
    if sparse or (sparse is None and G.shape[0] * G.shape[1] > _MOST_DENSE):
        return sp.csc_matrix(P), q, G, h
    return P.toarray(), q, G.toarray(), h


def solve_full_qp(d: Certified, step: dict[str, Any], name: str) -> Array | str:
    """Return the plan, N + 1 rows, by the qpsolvers solver `name`; or else what that did."""
    import qpsolvers

    problem = full_qp(d, step, sparse=True if name in qpsolvers.sparse_solvers else None)
    try:
        solution = qpsolvers.solve_qp(*problem, solver=name)
    except Exception as error:  # a step must answer, whatever another library does
        return f"found no plan ({error})"
    if solution is None:
        return "found no plan"
    return np.asarray(solution[: (d.problem.N + 1) * d.plant.m])


def _cost(d: Certified, step: dict[str, Any], free: int) -> tuple[Array, Array]:
    """Return the Hessian and the slope. Each signal is a matrix that acts on [v; 1]."""
    n, m, loop = d.scaled.n, d.scaled.m, step["loop"]
    unit = np.eye(free * m + 1)
    plan, one = unit[:-1].reshape(free, m, -1), unit[-1]
    total = np.zeros_like(unit)
    z, v_steady = np.outer(step["z"], one), 0 * plan[0]
    if step["target"] is not None:
        v_steady = plan[-1]
        settle = np.linalg.inv(np.eye(n) - loop[:, :n])
        response = np.vstack([settle @ loop[:, n:], np.eye(m)])  # of [z_s; v_s] to v_s
        offset = step["offset_weight"] @ response @ (v_steady - np.outer(step["target"], one))
        total += offset.T @ offset
        z = z - response[:n] @ v_steady - np.outer(settle @ step["bias"], one)
    for k in range(d.problem.N):
        stage = np.vstack([z, plan[k] - v_steady])
        total += stage.T @ d.fields["stage_weight"] @ stage
        z = loop @ stage
    total += z.T @ step["P"] @ z
    total = total + total.T
    return total[:-1, :-1], total[:-1, -1]


def _constraints(d: Certified, step: dict[str, Any], free: int) -> tuple[Any, Any, Array]:
    """Return the constraints' columns for v and for the tube, and their right sides."""
    import scipy.sparse as sp

    T, m, stages = d.certificate.T, d.scaled.m, d.problem.N + 1
    rows, width = len(T), step["limits"].shape[1]
    # Each block acts on one stage, [α; v; sizes].
    H = sp.vstack(
        [
            sp.csr_matrix((step["coefficient"][:, j], step["column"], step["start"]), (rows, width))
            for j in range(step["vertices"])
        ]
    )
    alpha = sp.eye(rows, width)
    sizes = sp.kron(sp.eye(width).tocsr()[rows + m :], np.ones((2, 1)))
    each, following = sp.eye(stages), sp.eye(stages, k=1).tolil()
    following[-1, -1] = 1  # the last cross-section must be invariant
    G = sp.vstack(
        [
            -sp.kron(sp.eye(1, stages), alpha),
            sp.kron(each, H) - sp.kron(following, sp.vstack([alpha] * step["vertices"])),
            sp.kron(each, sp.csr_matrix(step["limits"])),
            sp.kron(each, sp.csr_matrix(step["extents"]) - sizes),
        ],
        format="csc",
    )
    h = np.concatenate(
        [
            -step["first"] if "first" in step else -T @ step["z"],
            np.tile(-step["w_bar"], stages * step["vertices"]),
            step["bounds"].ravel(),
            np.zeros(stages * len(step["extents"])),
        ]
    )
    columns = np.arange(stages * width).reshape(stages, width)
    of_v = slice(rows, rows + m)
    return G[:, columns[:free, of_v].ravel()], G[:, np.delete(columns, of_v, axis=1).ravel()], h
