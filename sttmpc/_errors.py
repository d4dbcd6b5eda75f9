"""The exceptions that are particular to sttmpc."""

from sttmpc._text import printable


class _Printable(Exception):
    """Its message may hold the user's names."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DesignError(_Printable):
    """The problem is well posed, but no certified controller was found for it.

    The message says what stands in the way, and what would work.
    """


class InfeasibleError(_Printable):
    """The controller cannot start at this state with its guarantee.

    The message names the limit that cannot be met, and the step.
    """
