"""The `Model` that `identify` finds from outputs: a physical model that remembers its log."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.assembly import Part
from sttmpc._data.outputs.family import Plants
from sttmpc._data.outputs.record import Record
from sttmpc._model.physical import PhysicalModel
from sttmpc._text import counted, printable


@dataclass(frozen=True, eq=False, repr=False)
class OutputModel(PhysicalModel):
    """Its summary ends with any doubts about the data."""

    fit: Array
    _record: Record
    _free_run: Array  # (rows, outputs)
    _parts: tuple[Part, ...]
    _arguments: dict[str, Any]  # of `sttmpc.model`, which give the same plant
    _notes: tuple[str, ...]
    _advice = (
        "The model's ranges are what its log shows: a longer test with more steps narrows them, "
        "and print(model) says what the log lacks."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fit.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return OutputModel, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def Cy(self) -> Array:
        return np.array(self._arguments["Cy"])

    @property
    def e_max(self) -> Array:
        return np.array(self._plain["e_max"])

    def __repr__(self) -> str:
        record = self._record
        lines = [
            f"Model from {len(record.y):,} samples, one every {self.dt:g} s: "
            f"{counted(len(self.x_op), 'state')}, {counted(len(self.parameters), 'parameter')}"
        ]
        for name, fit, part in zip(record.outputs, self.fit, self._parts, strict=True):
            lines.append(f"  {name}: free-run fit {fit:.1f} %")
            lines += (f"    {line}" for line in self._described(part))
        values = (*(part.x_op[0] for part in self._parts), *self.u_op)
        pairs = zip((*record.outputs, *record.inputs), values, strict=True)
        lines.append(f"  operating point: {', '.join(f'{k} = {v:.5g}' for k, v in pairs)}")
        return printable("\n".join([*lines, *(f"Note: {note}" for note in self._notes)]))

    def _described(self, part: Part) -> list[str]:
        plants = Plants(part, self.parameters)
        unit, values = "", None
        if plants.have_gains:
            values = plants.gains()
        elif np.count_nonzero(part.E[1:]) == 0:  # only the slowest mode is in doubt
            unit, values = " per s", plants.slopes()
        lines = []
        for j, name in enumerate(self._record.inputs):
            gain = "unbounded"
            if values is not None:
                middle, low, high = values[0, j], values[:, j].min(), values[:, j].max()
                gain = f"{middle:.4g}{unit} ({low:.4g} to {high:.4g})"
            lines.append(f"gain from {name}: {gain}, dead time {part.dead_times[j]:.3g} s")
        e_max, d_max, d_rate, _ = part.bounds
        return [
            *lines,
            "; ".join(plants.modes(len(self._record.y) * self.dt)),
            f"sensor error {e_max:g}; disturbance {d_max:g}, by up to {d_rate:.2g} a step",
        ]
