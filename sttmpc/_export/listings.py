"""What an export's header and README say of the measured disturbances and the soft limits."""

from __future__ import annotations

import re

from sttmpc._problem.problem import Problem

# Between the characters that would end a C comment, begin one, or make a trigraph.
_ACTIVE_IN_C = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")

_PLAIN_STEP = "sttmpc_status status = sttmpc_step(c, x, NULL, NULL, u);"
_STEP_WITH_D = """double d[STTMPC_MEASURED_DISTURBANCES];
  read_disturbances(d);
  sttmpc_signals signals = {.size = sizeof signals, .y = x, .d = d};
  sttmpc_status status = sttmpc_step_with(c, &signals, u);"""


def listings(problem: Problem) -> dict[str, str]:
    """Return the text for the templates' blanks."""
    plant, soft = problem.plant, problem.soft
    measured = [f'"{plant.names.disturbance(j)}"' for j in plant.measured.measured_indices]
    limits = [
        f'"{label}" {limit.bound} ({limit.keyword})'
        for limit, label in zip(soft, soft.labels(plant), strict=True)
    ]
    return {
        "measured_list": _in_comment("d", measured),
        "soft_list": _in_comment("soft", limits),
        "step": _STEP_WITH_D if measured else _PLAIN_STEP,
    }


def _in_comment(array: str, entries: list[str]) -> str:
    lines = [
        f"\n *   {array}[{i}]  {_ACTIVE_IN_C.sub(' ', text)}" for i, text in enumerate(entries)
    ]
    return "".join(lines) + "\n" if lines else " none."
