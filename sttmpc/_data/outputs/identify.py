"""The steps from a record to a `Model`."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from sttmpc._data.outputs.assembly import keywords_of, parts_of_outputs
from sttmpc._data.outputs.model import OutputModel
from sttmpc._data.outputs.notes import notes_on
from sttmpc._data.outputs.one_output import fit_output
from sttmpc._data.outputs.record import Record
from sttmpc._model.model import model


def identify_outputs(
    record: Record, dt: float | None, orders: list[int | None], delta: float
) -> OutputModel:
    tried = [record.orders(i, order) for i, order in enumerate(orders)]
    record.refuse_idle_columns()
    delta /= 2 * len(orders)  # for each output's coefficients, and for its noise
    outputs = [fit_output(record, i, each, delta) for i, each in enumerate(tried)]
    period = dt or 1.0
    parts, u_op = parts_of_outputs(record, outputs, period, delta)
    arguments = keywords_of(record, parts, u_op, period)
    plain = model(**arguments)
    notes = notes_on(record, outputs, parts, period)
    if dt is None:
        notes.append("the sampling time is not known, so a sample counts as 1 s. Pass dt.")
    free_runs = [
        each.mean + each.scale * (each.equation.estimate.signals.y - each.equation.missed)
        for each in outputs
    ]
    return OutputModel(
        **{field.name: getattr(plain, field.name) for field in fields(plain)},  # type: ignore[arg-type]
        fit=np.array([output.fit for output in outputs]),
        _record=record,
        _free_run=np.column_stack(free_runs),
        _parts=tuple(parts),
        _arguments=arguments,
        _notes=tuple(notes),
    )
