"""Arithmetic in named parameters. The text is parsed and interpreted, and never executed."""

from __future__ import annotations

import ast
import difflib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from sttmpc._text import quoted

MOST_CHARACTERS = 2000
MOST_DEPTH = 100

#: A number, a parameter's name, or (operation, *operands).
Tree: TypeAlias = "float | str | tuple[Any, ...]"

FUNCTIONS = [
    "sqrt",
    "exp",
    "log",
    "log10",
    "log2",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "abs",
]
_ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
}
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    name: getattr(np, f"arc{name[1:]}" if name in ("asin", "acos", "atan") else name)
    for name in (*FUNCTIONS, *_OPERATORS.values(), "negative")
}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|([^\W\d]\w*)|\S")


def parse(text: str, names: Collection[str]) -> Tree:
    """Return the tree. The ValueError for a mistake is a phrase that follows the entry's name."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"has {len(text):,} characters; the most is {MOST_CHARACTERS:,}. Describe the plant "
            "with a function instead"
        )
    # Python's parser sees only placeholders, so a parameter may be called lambda.
    words: list[str] = []
    pieces = []
    for token in _TOKEN.finditer(text.replace("**", "^")):
        if token[1]:
            pieces.append(f"_{len(words)}")
            words.append(token[1])
        elif token[0] in "+-*/^()":
            pieces.append(token[0].replace("^", "**"))
        elif re.match(r"\.?[0-9]", token[0]):
            pieces.append(repr(float(token[0])).replace("inf", "1e999"))
        else:
            raise _not_arithmetic(text)
    try:
        body = ast.parse(" ".join(pieces), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        raise _too_deep() if "nested" in error.msg else _not_arithmetic(text) from None
    return _Reader(text, words, names).tree(body, MOST_DEPTH)


def evaluate(
    tree: Tree, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = ON_ARRAYS
) -> Any:
    """Return the value, for parameters that are whatever the `operations` work on."""
    if isinstance(tree, tuple):
        return operations[tree[0]](*(evaluate(part, values, operations) for part in tree[1:]))
    return values[tree] if isinstance(tree, str) else tree


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, tuple):
        return set().union(*map(names_in, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


class _Reader:
    def __init__(self, text: str, words: list[str], names: Collection[str]) -> None:
        self.text, self.words, self.names = text, words, names

    def tree(self, node: ast.expr, depth: int) -> Tree:
        if depth == 0:
            raise _too_deep()
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.Name(id=placeholder):
                return self._parameter(self.words[int(placeholder[1:])])
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.tree(operand, depth - 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                operation, operands = "negative", [operand]
            case ast.BinOp(op=operator, left=left, right=right) if type(operator) in _OPERATORS:
                operation, operands = _OPERATORS[type(operator)], [left, right]
            case ast.Call(func=ast.Name(id=placeholder), args=[operand], keywords=[]):
                operation, operands = self._function(self.words[int(placeholder[1:])]), [operand]
            case _:
                raise _not_arithmetic(self.text)
        return (operation, *(self.tree(operand, depth - 1) for operand in operands))

    def _parameter(self, name: str) -> Tree:
        if name in self.names:
            return name
        if name == "pi":
            return np.pi
        near = difflib.get_close_matches(name, self.names, n=1)
        near = near or [known for known in self.names if known.lower() == name.lower()]
        cure = f"Did you mean {quoted(near[0])}?" if near else "Give its value or its range there"
        raise ValueError(f"has the name {quoted(name)}, which is not in parameters. {cure}")

    def _function(self, name: str) -> str:
        if _ALIASES.get(name, name) not in FUNCTIONS:
            raise ValueError(
                f"calls {quoted(name)}, which is none of the functions {', '.join(FUNCTIONS)}. A "
                "product needs its *"
            )
        return _ALIASES.get(name, name)


def _not_arithmetic(text: str) -> ValueError:
    return ValueError(
        f"is {quoted(text)}, which is not arithmetic. It may hold numbers, parameters, + - * / ^, "
        "brackets and functions such as sqrt"
    )


def _too_deep() -> ValueError:
    return ValueError(
        f"has operations more than {MOST_DEPTH} deep. Describe the plant with a function instead"
    )
