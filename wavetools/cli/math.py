"""wt-math: arithmetic on cubes."""

from dataclasses import replace
from typing import Any

import click

from wavetools.arranging.arithmetic import evaluate
from wavetools.arranging.expressions import Expression
from wavetools.cli.shared import types
from wavetools.cli.shared.blank import blank, blank_options
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import Program, program
from wavetools.cli.shared.streams import (
    open_inputs,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

_LETTERS = "abcde"


class _Calculator(Program):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Put a space before an expression that starts with a minus sign, so that it is no option."""
        for number, word in enumerate(args):
            previous = args[number - 1] if number else ""
            is_value = previous[:1] == "-" and previous != "-" and "=" not in previous
            has_one_minus = len(word) > 1 and word[0] == "-" and word[1] != "-"
            if has_one_minus and word not in ("-o", "-h") and not is_value:
                args[number] = f" {word}"
        return super().parse_args(ctx, args)


@program(
    "wt-math",
    topic="Traces and headers",
    keywords="calculator, expression, formula, add, difference, multiply, divide, scale, clip, mask, "
    "replace NaN, sfmath, sfadd, suop, suop2, sudiff",
    assigns="--input",
    cls=_Calculator,
)
@click.argument("words", nargs=-1, metavar="EXPRESSION [FILE]...")
@option("--output", "EXPRESSION", "The expression, as Madagascar spells it.")
@option(
    "--input",
    types.Parsed("NAME=FILE", types.assignment),
    "Give a file or a number a name. NAME=FILE alone means the same.",
    dest="named",
    multiple=True,
)
@option("--label", "TEXT", "What the result is, for plots.  [default: the first input's]")
@option(
    "--units", "TEXT", "The result's units, for plots. Nothing is converted.  [default: the first input's]"
)
@blank_options
@threads_option
@writes_cube
def main(
    words: tuple[str, ...],
    output: str | None,
    named: tuple[tuple[str, str], ...],
    threads: int | None,
    **options: Any,
) -> Cube | Stream:
    """Do arithmetic on the samples of one cube or several, with their coordinates and headers.

    The FILEs are called a, b, c, d and e. If the expression needs one more, stdin comes first; stdin is
    also called input. Axes (t, x, z, ...) and headers (offset, ...) stand for their values. A smaller cube
    is repeated along the axes that it lacks.

    \b
    Operators:  + - * / // % ^  < <= == != >= >  and or not
    Functions:  abs sqrt exp log log10 log2 sin cos tan asin acos atan atan2 sinh cosh tanh sinc
                hypot degrees radians sign floor ceil round int min max clip(x,low,high)
                where(test,yes,no) isnan isfinite finite(x,otherwise) real imag conj phase
                ricker(t,freq) hankel(order,x), of the second kind
    Constants:  pi nan inf 1j

    \b
    Examples:
      wt-math '1500 + 0.6*z' --shape 101,61 --spacing 10 --units m/s > vp.h5
      wt-math 'where(z < 200, 1500, a)' < vp.h5 > marine.h5
      wt-math 'a - b' marine.h5 vp.h5 > change.h5
      wt-math '310 * vp^0.25' vp=vp.h5 --label Density --units kg/m3 > rho.h5
    """
    if output is not None:
        words = (output, *words)
    text, *files = words or [""]
    if not text.strip():
        raise WavetoolsError("there is no expression; give one such as 'a - b'")
    inputs = _name_inputs(Expression(text).names, files, named, blank(options))
    paths = list(dict.fromkeys(value for value in inputs.values() if isinstance(value, str)))
    opened: dict[Any, Any] = dict(zip(paths, open_inputs(paths), strict=True))
    operands = {name: opened.get(value, value) for name, value in inputs.items()}
    result = evaluate(text, operands, threads=threads)
    labels = {key: value for key, value in options.items() if value is not None}
    return replace(result, attrs={**result.attrs, **labels})


def _name_inputs(
    names: list[str], files: list[str], named: tuple[tuple[str, str], ...], zeros: Stream | None
) -> dict[str, Any]:
    """Each input by its name in the expression: a file's path, ``-`` for stdin, a number, or the zeros."""
    inputs: dict[str, Any] = {name: _number_or_path(value) for name, value in named}
    letters = [letter for letter in _LETTERS if letter not in inputs]
    needed = max((letters.index(name) + 1 for name in names if name in letters), default=0)
    has_cube = files or any(isinstance(value, str) for value in inputs.values())
    wants_stdin = "input" in names and "input" not in inputs
    if zeros is None and "-" not in files and (needed == len(files) + 1 or not has_cube):
        files = ["-", *files]
    unnamed: list[str | Stream] = [*files] if zeros is None else [zeros, *files]
    if len(files) > len(letters) or needed > len(unnamed):
        raise WavetoolsError(
            f"the expression does not suit {len(files)} inputs; call them a to e, or give NAME=FILE"
        )
    inputs = dict(zip(letters, unnamed, strict=False)) | inputs
    if wants_stdin:
        inputs = {"input": "-" if zeros is None else zeros} | inputs
    return inputs


def _number_or_path(text: str) -> float | str:
    try:
        return types.number(text)
    except ValueError:
        return text
