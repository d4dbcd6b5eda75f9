"""A design's fingerprint in each format version, by which `sttmpc_restore` knows its own states.

Released controllers have saved states with these, so for a given design none may ever change.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certificate import Certificate
from sttmpc._design.certified import Certified
from sttmpc._design.failures import attempt
from sttmpc._design.offsets import Offsets
from sttmpc._design.spec import spec_fields
from sttmpc._files import schema
from sttmpc._files.archive import VERSION, checksum
from sttmpc._files.content import design_content
from sttmpc._problem.scaled import Scaled

# The fields of version 1 that still are what they were.
_KEPT_FROM_VERSION_1 = """
    AB F G K T confidence decay delta du_max excitation face_bounds faces first_estimate
    fitted_radius group_of_row group_sizes half_width horizon m max_level max_vertices membership n
    noise noise_bound output_op p paper_sigma sigma softness stage_weight states term_columns
    term_parameters term_rows term_values terminal_rate theta0 theta_index theta_max theta_min
    tracks u_max u_min u_op u_scale x_op x_scale
"""


def fingerprints(d: Certified) -> list[int]:
    """Return a 64-bit number for each version, from 1 on."""
    return [_of_fields(d), *(_of_content(d, version) for version in range(2, VERSION + 1))]


def _of_content(d: Certified, version: int) -> int:
    """Hash what a file of that version says about the design."""
    content, arrays = design_content(d), {}
    for group, entries in (("design", schema.DESIGN), ("choice", schema.CHOICE)):
        for name, entry in entries.items():
            value = content[f"{group}.{name}"]
            if entry.tells_designs_apart and entry.since <= version and value is not None:
                arrays[f"{group}.{name}"] = np.asarray(value)
    return int(checksum(arrays)[:16], 16)


def _of_fields(d: Certified) -> int:
    """Version 1 took the 64-bit FNV-1a of its core's fields: names and sizes, then values."""
    if d.plant.model is not None or d.choice.L is not None:
        return 0  # it had no such design
    certificate = d.certificate if d.plant.is_exact else attempt(_around_readings, d)
    if certificate is None:
        return 0
    now = d.fields if d.plant.is_exact else spec_fields(certificate, None)
    fields = {name: now[name] for name in _KEPT_FROM_VERSION_1.split()}
    fields |= _replaced_fields(certificate)
    arrays = {name: np.asarray(fields[name], "<f8") for name in sorted(fields)}
    layout = (f"{name}\0".encode() + a.size.to_bytes(8, "little") for name, a in arrays.items())
    total = 0xCBF29CE484222325
    for byte in b"".join([*layout, *(a.tobytes() for a in arrays.values())]):
        total = (total ^ byte) * 0x100000001B3 & 0xFFFFFFFFFFFFFFFF
    return total


class _Measured(Scaled):
    """Version 1 bounded the readings, whose noise is w + e⁺ - A e, within limits moved by e."""

    def unknown_along(self, T: Array) -> Array:
        own, rows = self.layout.own, T[:, self.layout.own]
        reach = np.abs(rows) @ (self.w + self.e)
        for part in (self.base, *self.bases):
            reach += np.abs(rows @ part[own, own]) @ self.e
        return np.asarray(reach)

    def reading_errors(self) -> Array:
        return np.asarray(np.abs(self.problem.limits.rows.on_x) @ self.plant.e_max)


def _around_readings(d: Certified) -> Certificate:
    """Return the tube of version 1 from which a file's migration would make this one."""
    choice, size = d.choice, d.problem.layout.size
    scaled = _Measured(d.problem, choice.centre, choice.sizes)
    K = choice.K[:, :size] * scaled.z_scale / scaled.u_scale[:, None]
    T = choice.T[: -2 * d.plant.n, :size] * scaled.z_scale
    return Certificate(scaled, K, T, choice.vertex_free)


def _replaced_fields(certificate: Certificate) -> dict[str, Any]:
    """Return the other fields of version 1, in whose offset every output weighed the same."""
    scaled = certificate.scaled
    C, rows = scaled.plant.goals[0].C, scaled.problem.limits.rows
    steady = Offsets(scaled, certificate.K)
    outputs = np.zeros((len(C), scaled.n + scaled.m))
    outputs[:, : scaled.states] = C * scaled.x_scale
    lengths = np.linalg.norm(outputs, axis=1)
    weights = np.maximum(1, 1e-2 * lengths.max() / lengths) / lengths.max()
    response = weights[:, None] * outputs[:, : scaled.n] @ steady.X @ steady.unit
    _, gains, directions = np.linalg.svd(response)
    rank = int((gains > 1e-9 * steady.reach).sum())
    weights *= min(5 / gains[rank - 1], 1e4 / gains[0]) if rank else 0
    lean = steady.lean(directions[rank:])
    return {
        "offset_weight": np.vstack([weights[:, None] * outputs, lean]),
        "reference_map": np.vstack([np.diag(weights), np.zeros((len(lean), len(C)))]),
        "limit_kinds": np.select([scaled.on_states, rows.on_before.any(axis=1)], [0, 1], 2),
    }
