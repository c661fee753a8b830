"""Sample-by-sample arithmetic on cubes, their coordinates and their headers."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from wavetools.arranging.expressions import Expression
from wavetools.axis import require_same_sampling
from wavetools.core.checker import checked
from wavetools.core.gaps import Gaps
from wavetools.core.headers import LazyHeaders, header_getters, is_text, require_names
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows, report_not_finite, sample_type
from wavetools.errors import VerbatimError, WavetoolsError
from wavetools.geometry.trace_headers import known_headers, warn_of_order
from wavetools.jobs.blocks import map_in_order

Reader = Callable[[slice], np.ndarray]  # a name's values for the next block


@checked()
def evaluate(
    expression: str, inputs: Mapping[str, Cube | Stream | float], *, threads: int | None = None
) -> Cube | Stream:
    """Evaluate an arithmetic expression at every sample of one cube or several, in double precision.

    Parameters
    ----------
    expression
        Numbers and names, with ``+ - * / // % ^``, comparisons, ``and or not``, and the constants ``pi``,
        ``nan``, ``inf`` and ``1j``. A name is an input's, or that of an axis or a header of the largest cube,
        which stands for its values in SI units.

        The functions are ``abs sqrt exp log log10 log2 sin cos tan asin acos atan atan2 sinh cosh tanh sinc
        hypot degrees radians sign floor ceil round int min max isnan isfinite real imag conj phase``,
        ``clip(x, low, high)``, ``where(test, yes, no)``, ``finite(x, otherwise)``, ``ricker(t, freq)`` and
        ``hankel(order, x)``, of the second kind.
    inputs
        Cubes, streams and numbers, by name. At least one is not a number. Cubes of one size are paired
        sample by sample, and a smaller one is repeated along the axes that it lacks.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The values, with the axes and headers of the first of the largest cubes, and zero in data gaps. It is
        a `Cube` unless an input is a `Stream`. NaNs and infinities in it give a warning.

    Examples
    --------
    A velocity gradient of 0.6 /s adds 600 m/s in each kilometre:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> vp = wt.Cube(np.full((2, 3), 1500), [wt.Axis.regular("x", 2, 10), wt.Axis.regular("z", 3, 1000)])
    >>> wt.evaluate("vp + k * z", {"vp": vp, "k": 0.6}).data[0].tolist()
    [1500.0, 2100.0, 2700.0]
    """
    formula = Expression(expression)
    cubes = {name: value for name, value in inputs.items() if isinstance(value, Cube | Stream)}
    if not cubes:
        raise WavetoolsError("nothing gives the result a size; give a cube among the inputs")
    operands = _Operands(formula.names, inputs, cubes)
    result = operands.empty_result(_result_type(formula, cubes, operands.readers))
    gaps = Gaps(result)

    def evaluate_block(item: tuple[slice, dict[str, np.ndarray]]) -> np.ndarray:
        rows, values = item
        with np.errstate(all="ignore"):
            block = formula(values.__getitem__).astype(result.dtype)
        return gaps.cleared(np.broadcast_to(block, (rows.stop - rows.start, result.shape[-1])), rows)

    blocks = map_in_order(evaluate_block, operands.blocks(), threads)
    stream = report_not_finite(replace(result, source=blocks), "results")
    return stream if any(isinstance(cube, Stream) for cube in cubes.values()) else stream.load()


class _Operands:
    """The values of an expression's names, block by block, on the grid of the first of the largest cubes."""

    def __init__(
        self,
        names: list[str],
        inputs: Mapping[str, Cube | Stream | float],
        cubes: Mapping[str, Cube | Stream],
    ) -> None:
        self._inputs, self._cubes = inputs, cubes
        self._main_name = max(cubes, key=lambda name: math.prod(cubes[name].shape))
        self._main = main = cubes[self._main_name]
        self._getters = known_headers(main)
        require_names(names, [*inputs, main.axes[-1].name, *self._getters], "input, axis or header")
        size = math.prod(main.shape)
        self._paired = {name: cube for name, cube in cubes.items() if math.prod(cube.shape) == size}
        for name, cube in self._paired.items():
            require_same_sampling(main.axes, cube.axes, self._main_name, name)
            warn_of_order(main, cube, (self._main_name, name))
        # The caches see that a stream with two names is still read once.
        self._queues = queues = {cube: TraceQueue(cube) for cube in self._paired.values()}
        self._take = lru_cache(len(queues))(lambda cube, first, stop: queues[cube].take(stop - first))
        self._load = cache(lambda cube: cube.load())
        self.readers = {name: self._reader(name) for name in names}

    def _reader(self, name: str) -> Reader:
        if name in self._paired:
            take, cube = self._take, self._paired[name]
            return lambda rows: take(cube, rows.start, rows.stop)
        if name in self._cubes:
            return _broadcast_reader(self._load(self._cubes[name]), self._main, name, self._main_name)
        last_axis = self._main.axes[-1]
        if name in self._inputs or name == last_axis.name:
            constant = np.asarray(self._inputs.get(name, last_axis.values))
            return lambda _: constant
        header = self._getters[name]()
        return lambda rows: header[rows, None]

    def blocks(self) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
        """The numbers of each block's traces, and each name's values there."""
        for rows in block_rows(self._main.trace_count, 8 * self._main.shape[-1]):
            yield rows, {name: read(rows) for name, read in self.readers.items()}
        for queue in self._queues.values():
            queue.finish()

    def empty_result(self, dtype: np.dtype) -> Stream:
        """The result without its samples: the largest cube's headers, with the gaps and history of all."""
        main = self._main
        headers = header_getters(main)
        gaps = [cube.header("gaps").astype(str) for cube in self._paired.values() if "gaps" in cube.headers]
        if gaps:
            headers["gaps"] = partial(_merged_gaps, gaps)
        history = dict.fromkeys(line for cube in (main, *self._cubes.values()) for line in cube.history)
        return Stream((), main.axes, LazyHeaders(headers, main.shape[:-1]), list(history), main.attrs, dtype)


def _merged_gaps(headers: list[np.ndarray]) -> np.ndarray:
    return np.array([",".join(dict.fromkeys(filter(None, texts))) for texts in zip(*headers, strict=True)])


def _result_type(
    formula: Expression, cubes: Mapping[str, Cube | Stream], readers: Mapping[str, Reader]
) -> np.dtype:
    """Whether the result is real or complex, by a trial that reads no samples."""
    trial = formula(
        lambda name: np.ones(1, cubes[name].dtype) if name in cubes else readers[name](slice(0, 1))
    )
    if is_text(trial):
        raise VerbatimError(f"'{formula.text}' gives text; give an expression of numbers")
    return sample_type(trial.dtype)


def _broadcast_reader(small: Cube, main: Cube | Stream, name: str, main_name: str) -> Reader:
    """Read a small cube as if it were repeated along the axes of the main one that it lacks."""
    long_axes = [axis for axis in small.axes if axis.size > 1]
    for axis in long_axes:
        if (axis.name, axis.size) not in [(other.name, other.size) for other in main.axes]:
            require_same_sampling(main.axes, small.axes, main_name, name)  # refuses: their sizes differ
        require_same_sampling([main.axis(axis.name)], [axis], main_name, name)
    names = [axis.name for axis in long_axes]
    order = [names.index(axis.name) for axis in main.axes if axis.name in names]
    shape = [axis.size if axis.name in names else 1 for axis in main.axes]
    data = small.data.reshape([axis.size for axis in long_axes]).transpose(order).reshape(shape)
    broadcast = np.broadcast_to(data, (*main.shape[:-1], shape[-1]))
    if len(shape) == 1:
        return lambda _: broadcast
    return lambda rows: broadcast[np.unravel_index(np.arange(rows.start, rows.stop), main.shape[:-1])]
