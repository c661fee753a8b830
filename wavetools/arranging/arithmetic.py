"""Sample-by-sample arithmetic on cubes, their coordinates and their headers."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from wavetools.arranging.expressions import Expression
from wavetools.axis import require_same_sampling
from wavetools.core.gaps import Gaps
from wavetools.core.headers import LazyHeaders, header_getters, is_text, require_names
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows, report_not_finite
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers, warn_of_order
from wavetools.jobs.blocks import map_in_order

Reader = Callable[[slice], np.ndarray]  # a name's values for the next block


def evaluate(
    expression: str, inputs: Mapping[str, Cube | Stream | float], *, threads: int | None = None
) -> Cube | Stream:
    """The value of an expression at every sample, worked out in double precision.

    ``inputs`` are cubes and numbers by name. The first of the largest cubes gives the result its axes and
    headers, and their names stand for their values. A smaller cube is repeated along the axes that it lacks.
    The result is a `Cube` unless an input is a `Stream`. NaNs and infinities in it give a warning.
    """
    formula = Expression(expression)
    cubes = {name: value for name, value in inputs.items() if isinstance(value, Cube | Stream)}
    if not cubes:
        raise WavetoolsError("nothing gives the result a size; give a cube, or --shape")
    leader = max(cubes, key=lambda name: math.prod(cubes[name].shape))
    main, getters = cubes[leader], known_headers(cubes[leader])
    require_names(formula.names, [*inputs, main.axes[-1].name, *getters], "input, axis or header")
    paired = {name: cube for name, cube in cubes.items() if math.prod(cube.shape) == math.prod(main.shape)}
    for name, cube in paired.items():
        require_same_sampling(main.axes, cube.axes, leader, name)
        warn_of_order(main, cube, (leader, name))
    # A stream that has two names is still read once.
    queue = {cube: TraceQueue(cube) for cube in paired.values()}
    taken = lru_cache(len(queue))(lambda cube, first, stop: queue[cube].take(stop - first))
    loaded = cache(lambda cube: cube.load())

    def reader(name: str) -> Reader:
        if name in paired:
            return lambda rows: taken(paired[name], rows.start, rows.stop)
        if name in cubes:
            return _repeated(loaded(cubes[name]), main, name, leader)
        if name in inputs or name == main.axes[-1].name:
            constant = np.asarray(inputs.get(name, main.axes[-1].values))
            return lambda _: constant
        return partial(lambda column, rows: column[rows, None], getters[name]())

    readers = {name: reader(name) for name in formula.names}
    trial = formula(
        lambda name: np.ones(1, cubes[name].dtype) if name in cubes else readers[name](slice(0, 1))
    )
    if is_text(trial):
        raise WavetoolsError(f"'{formula.text}' gives text; give an expression of numbers")
    dtype = np.dtype(np.complex64 if trial.dtype.kind == "c" else np.float32)
    headers = header_getters(main)
    if texts := [cube.header("gaps").astype(str) for cube in paired.values() if "gaps" in cube.headers]:
        headers["gaps"] = lambda: np.array(
            [",".join(dict.fromkeys(filter(None, row))) for row in zip(*texts, strict=True)]
        )
    history = dict.fromkeys(line for cube in (main, *cubes.values()) for line in cube.history)
    result = Stream((), main.axes, LazyHeaders(headers, main.shape[:-1]), list(history), main.attrs, dtype)
    gaps = Gaps(result)

    def apply(item: tuple[slice, dict[str, np.ndarray]]) -> np.ndarray:
        rows, values = item
        with np.errstate(all="ignore"):
            block = formula(values.__getitem__).astype(dtype)
        return gaps.cleared(np.broadcast_to(block, (rows.stop - rows.start, main.shape[-1])), rows)

    def items() -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
        for rows in block_rows(main.trace_count, 8 * main.shape[-1]):
            yield rows, {name: read(rows) for name, read in readers.items()}
        for each in queue.values():
            each.finish()

    result = report_not_finite(replace(result, source=map_in_order(apply, items(), threads)), "results")
    return result if any(isinstance(cube, Stream) for cube in cubes.values()) else result.load()


def _repeated(small: Cube, main: Cube | Stream, name: str, leader: str) -> Reader:
    own = [axis for axis in small.axes if axis.size > 1]
    for axis in own:
        if (axis.name, axis.size) not in [(other.name, other.size) for other in main.axes]:
            require_same_sampling(
                main.axes, small.axes, leader, name
            )  # which refuses, since their sizes differ
        require_same_sampling([main.axis(axis.name)], [axis], leader, name)
    names = [axis.name for axis in own]
    order = [names.index(axis.name) for axis in main.axes if axis.name in names]
    shape = [axis.size if axis.name in names else 1 for axis in main.axes]
    data = small.data.reshape([axis.size for axis in own]).transpose(order).reshape(shape)
    whole = np.broadcast_to(data, (*main.shape[:-1], shape[-1]))
    if len(shape) == 1:
        return lambda _: whole
    return lambda rows: whole[np.unravel_index(np.arange(rows.start, rows.stop), main.shape[:-1])]
