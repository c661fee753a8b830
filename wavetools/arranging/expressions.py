"""A parser and evaluator of the arithmetic that a user types.

It is parsed into a tree, of which only numbers, names, operators and the functions listed here are
understood. Nothing is handed to the interpreter.
"""

import ast
import functools
import re
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from wavetools.core.headers import HeaderGetters, is_text, require_names
from wavetools.errors import VerbatimError, WavetoolsError
from wavetools.signal.wavelets import ricker

Lookup = Callable[[str], Any]

_FROM_NUMPY = (
    "abs sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh sinc sign floor ceil "
    "real imag conj isnan isfinite degrees radians"
)
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {  # each with the number of its arguments
    **{name: (1, getattr(np, name)) for name in _FROM_NUMPY.split()},
    "round": (1, lambda x: np.floor(x + 0.5)),  # halves go up, so that bins are even
    "int": (1, np.trunc),
    "phase": (1, np.angle),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "clip": (3, lambda x, low, high: np.minimum(np.maximum(x, low), high)),
    "where": (3, np.where),
    "finite": (2, lambda x, otherwise: np.where(np.isfinite(x), x, otherwise)),
    "hankel": (2, lambda order, x: import_module("scipy.special").hankel2(order, x)),
    "ricker": (2, lambda t, freq: ricker(t.astype(float, casting="same_kind"), freq)),
}
CONSTANTS = {"pi": np.pi, "nan": np.nan, "inf": np.inf}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: lambda base, power: base**power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Python's own ^, & and | bind in an order that nobody who types them here intends.
_SPELLINGS = {
    "^": "**",
    "&&": " and ",
    "&": " and ",
    "||": " or ",
    "|": " or ",
    "\N{MINUS SIGN}": "-",
    "\n": " ",
}
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|&&|\|\||[&|^\n\N{MINUS SIGN}]""")
_MAX_DEPTH = 200


class Expression:
    """A parsed expression: ``+ - * / // % ^``, comparisons, ``and or not``, text, names and `FUNCTIONS`."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.names: list[str] = []  # in order of first use
        self._quoted = repr(self.text if len(self.text) < 70 else self.text[:60] + "…")
        try:
            with warnings.catch_warnings(action="ignore"):
                spelled = _TOKEN.sub(lambda match: _SPELLINGS.get(match[0], match[0]), self.text)
                tree = ast.parse(spelled.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise VerbatimError(
                f"{self._quoted} is not an expression; "
                "check its brackets, write * for products and == to compare"
            ) from None
        self._evaluate = self._build(tree, 0)

    def __call__(self, lookup: Lookup) -> np.ndarray:
        """Evaluate it in double precision, with truth as 0 and 1. ``lookup`` gives a name's value."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self._evaluate(lookup))
        except WavetoolsError:
            raise
        except (TypeError, ValueError):
            raise VerbatimError(
                f"{self._quoted} uses text or complex numbers where it needs real ones; "
                "put only text in quotes"
            ) from None

    def _build(self, node: ast.AST, depth: int) -> Callable[[Lookup], Any]:
        if depth > _MAX_DEPTH:
            raise VerbatimError(f"{self._quoted} is nested too deeply; split it into steps")

        def applied(function: Callable[..., Any], *nodes: ast.AST) -> Callable[[Lookup], Any]:
            parts = [self._build(each, depth + 1) for each in nodes]
            return lambda lookup: _widened(function(*(part(lookup) for part in parts)))

        match node:
            case ast.Constant(int() | float() | complex() | str() as value):
                constant = _widened(float(min(value, 10**308)) if isinstance(value, int) else value)
                return lambda _: constant
            case ast.Name(name) if name in CONSTANTS:
                return lambda _: _widened(CONSTANTS[name])
            case ast.Name(name):
                if name not in self.names:
                    self.names.append(name)
                return lambda lookup: _widened(lookup(name))
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return applied(_OPERATORS[type(operator)], operand)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return applied(_OPERATORS[type(operator)], left, right)
            case ast.BoolOp(operator, values):
                return applied(lambda *truths: functools.reduce(_OPERATORS[type(operator)], truths), *values)
            case ast.Compare(left, operators, others) if all(type(each) in _OPERATORS for each in operators):
                comparisons = [_OPERATORS[type(each)] for each in operators]
                return applied(functools.partial(_chained_comparison, comparisons), left, *others)
            case ast.IfExp(test, body, otherwise):
                return applied(np.where, test, body, otherwise)
            case ast.Call(ast.Name(name), arguments, []):
                require_names([name], FUNCTIONS, "function")
                count, function = FUNCTIONS[name]
                if len(arguments) != count:
                    raise VerbatimError(
                        f"{name}() has {len(arguments)} arguments in {self._quoted}; give it {count}"
                    )
                return applied(function, *arguments)
        raise VerbatimError(
            f"{self._quoted} holds more than arithmetic; use numbers, names, operators and functions"
        )


def _chained_comparison(tests: list[Callable[..., Any]], *values: np.ndarray) -> np.ndarray:
    return functools.reduce(
        np.logical_and, (test(a, b) for test, a, b in zip(tests, values, values[1:], strict=False))
    )


def _widened(value: Any) -> np.ndarray:
    """Numbers in double precision: integers would overflow, and truths would not subtract.

    Integers would also refuse negative powers.
    """
    array = np.asarray(value)
    if is_text(array):
        return array
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def split_list(text: str) -> list[str]:
    """Split a list of expressions at the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        if token == "(":
            depth += 1
        elif token == ")":
            depth -= 1
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def of_headers(text: str, getters: HeaderGetters, count: int) -> np.ndarray:
    """Evaluate an expression of headers for ``count`` traces. A bare name gives its header as it is."""
    if text in getters:
        return getters[text]()
    expression = Expression(text)
    require_names(expression.names, getters)
    values = expression(lambda name: getters[name]())
    if values.dtype.kind == "c":
        raise VerbatimError(f"'{text}' is complex; take its real part")
    return np.broadcast_to(values, count)
