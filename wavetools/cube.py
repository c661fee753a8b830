"""Samples with named axes, trace headers and a history: whole in memory, or streamed in blocks.

A *trace* is a run along the last axis, whatever that axis is. A *block* is a 2D array of consecutive
traces. A method written with `map` or `blocks` takes a `Cube` and a `Stream` alike.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from wavetools.axis import Axis, describe_place
from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError, warn

BLOCK_BYTES = 1 << 20  # small enough to stay in cache, large enough to hide Python's overhead
_MEND_SAMPLES = "replace such samples first, as with wt-math 'finite(a, 0)'"

BlockFunction = Callable[[np.ndarray, slice], np.ndarray]


def sample_type(dtype: DTypeLike) -> np.dtype:
    """What a cube stores such numbers as: complex64 or float32."""
    return np.dtype(np.complex64 if np.dtype(dtype).kind == "c" else np.float32)


def block_rows(trace_count: int, trace_bytes: int) -> Iterator[slice]:
    """Cut traces into runs of about `BLOCK_BYTES`."""
    traces_per_block = max(1, BLOCK_BYTES // max(trace_bytes, 1))
    for first in range(0, trace_count, traces_per_block):
        yield slice(first, min(first + traces_per_block, trace_count))


@dataclass(eq=False, repr=False)
class Seekable:
    """The source of a stream from a file, any of whose traces can be read without those before them."""

    blocks: Iterator[np.ndarray]
    read: Callable[[slice], np.ndarray]  # a block's worth at most

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.blocks


class _Described:
    """What a cube and a stream have in common: everything but the samples."""

    axes: Sequence[Axis]
    headers: Mapping[str, np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each axis."""
        return tuple(axis.size for axis in self.axes)

    @property
    def trace_count(self) -> int:
        """The number of traces: the product of all the sizes but the last."""
        return math.prod(self.shape[:-1])

    def axis(self, name: str) -> Axis:
        """Find an axis by its name.

        Parameters
        ----------
        name
            Such as ``"t"`` or ``"x"``. One that no axis has raises `WavetoolsError`.

        Returns
        -------
        Axis
            Its coordinates and their units.
        """
        for axis in self.axes:
            if axis.name == name:
                return axis
        names = ", ".join(axis.name for axis in self.axes)
        raise WavetoolsError(f"there is no axis {name}; choose among {names}")

    def has(self, name: str) -> bool:
        """Test whether the traces have a header of this name.

        Parameters
        ----------
        name
            Such as ``"offset"``.

        Returns
        -------
        bool
            True also for an axis other than the last, since `header` gives that too.
        """
        return name in self.headers or any(axis.name == name for axis in self.axes[:-1])

    def header(self, name: str) -> np.ndarray:
        """Get a trace header, as one value per trace.

        Parameters
        ----------
        name
            A header, such as ``"offset"``, or an axis other than the last.

        Returns
        -------
        ndarray
            ``(trace_count,)``, in SI units, and not to be changed: the header, else each trace's coordinate
            on the axis of that name, else zeros.
        """
        if name in self.headers:
            return np.asarray(self.headers[name]).reshape(-1)
        for number, axis in enumerate(self.axes[:-1]):
            if axis.name == name:
                column = axis.values.reshape([-1 if n == number else 1 for n in range(len(self.axes) - 1)])
                return np.broadcast_to(column, self.shape[:-1]).reshape(-1)
        return np.broadcast_to(0.0, self.trace_count)

    def _check_axis_names(self) -> None:
        names = [axis.name for axis in self.axes]
        if not names or len(set(names)) < len(names):
            raise WavetoolsError(f"the axes are named ({', '.join(names)}); give each a name of its own")


@dataclass(eq=False, repr=False)
class Cube(_Described):
    """Samples in memory, with their axes and trace headers: a gather, a model or an image.

    Parameters
    ----------
    data
        The samples, with time or depth last: ``(trace, t)``, ``(x, z)`` or ``(y, x, z)``, say. They are kept
        as float32 or complex64.
    axes
        An `Axis` for each dimension of ``data``.
    headers
        Arrays shaped like ``data`` less its last axis (or that broadcast to it), in SI units, by SU's names:
        ``sx``, ``gx``, ``offset``, ``cdp``, ``fldr`` and so on.
    history
        The commands that made the cube, oldest first.
    attrs
        Strings, numbers and small arrays that describe the whole. ``label`` and ``units`` name the samples.

    Examples
    --------
    A shot gather of three traces, with its source at x = 100 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 3), wt.Axis.regular("t", 251, 0.004)]
    >>> shot = wt.Cube(np.zeros((3, 251)), axes, {"sx": 100.0, "gx": [125.0, 150.0, 175.0]})
    >>> shot.axis("t").end, (shot.header("gx") - shot.header("sx")).tolist()
    (1.0, [25.0, 50.0, 75.0])
    """

    data: np.ndarray
    axes: Sequence[Axis]
    headers: Mapping[str, np.ndarray] = field(default_factory=dict)
    history: Sequence[str] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        data = np.asarray(self.data)
        self.data = np.ascontiguousarray(data, dtype=sample_type(data.dtype))
        self.axes = tuple(self.axes)
        self.history = tuple(self.history)
        self.attrs = dict(self.attrs)
        self._check_axis_names()
        if self.data.shape != self.shape:
            raise WavetoolsError(
                f"the data have shape {self.data.shape}, the axes {self.shape}; give one axis per dimension"
            )
        self.headers = {name: self._broadcast_header(name, values) for name, values in self.headers.items()}

    def _broadcast_header(self, name: str, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values)
        if values.shape == self.shape[:-1]:
            return values
        try:
            return np.broadcast_to(values, self.shape[:-1]).copy()
        except ValueError:
            raise WavetoolsError(
                f"header {name} has shape {values.shape}, not {self.shape[:-1]}; give one value per trace"
            ) from None

    @property
    def dtype(self) -> np.dtype:
        """The samples' type: float32 or complex64."""
        return self.data.dtype

    def blocks(self) -> Iterator[np.ndarray]:
        """Go through the traces in order, a block at a time.

        Returns
        -------
        iterator of ndarray
            Views of ``data``, each ``(traces, samples)`` and of about 1 MB.
        """
        traces = self.data.reshape(self.trace_count, self.shape[-1])
        return (traces[rows] for rows in block_rows(len(traces), self.shape[-1] * self.dtype.itemsize))

    def stream(self) -> "Stream":
        """Present the cube as a stream, with no copy of its samples.

        Returns
        -------
        Stream
            A new one at each call, with the same axes and headers.
        """
        return Stream(self.blocks(), self.axes, self.headers, self.history, self.attrs, self.dtype)

    def load(self) -> Self:
        """Give the cube itself, so that code need not ask whether it holds a cube or a stream.

        Returns
        -------
        Cube
            This one, and not a copy.
        """
        return self

    def map(
        self, function: BlockFunction, axis: Axis | None = None, dtype: DTypeLike | None = None
    ) -> "Cube":
        """Apply a function to each block of traces.

        Parameters
        ----------
        function
            ``function(block, rows)`` gives a trace for each of ``block``, which is ``(traces, samples)`` and
            is not to be changed. ``rows`` is the slice of the flat headers that belongs to them.
        axis
            The last axis of the function's output. Default: that of its input.
        dtype
            The type of the function's output, real or complex. Default: that of its input.

        Returns
        -------
        Cube
            The function's traces, with the same headers and leading axes.

        Examples
        --------
        >>> import numpy as np
        >>> import wavetools as wt
        >>> axes = [wt.Axis("offset", [100, 400]), wt.Axis.regular("t", 3, 0.004)]
        >>> gather = wt.Cube(np.ones((2, 3)), axes)
        >>> spreading = np.sqrt(gather.header("offset"))
        >>> gather.map(lambda block, rows: block * spreading[rows, None]).data[:, 0].tolist()
        [10.0, 20.0]
        """
        return self.stream().map(function, axis, dtype).load()

    def __repr__(self) -> str:
        return f"Cube({', '.join(map(repr, self.axes))}; headers: {' '.join(self.headers) or 'none'})"


@dataclass(eq=False, repr=False)
class Stream(_Described):
    """A cube whose samples come once, as blocks of traces, so that it may be larger than memory.

    All but the samples is known from the start.

    Parameters
    ----------
    source
        Yields the traces in order, as arrays of ``(traces, samples)`` with any number of traces in each.
    axes
        An `Axis` for each dimension, with time or depth last.
    headers
        Arrays with the shape of all the axes but the last, in SI units. A header may be read from its file at
        each use, so keep the ones that a loop needs.
    history
        The commands that made the samples, oldest first.
    attrs
        Strings, numbers and small arrays that describe the whole. ``label`` and ``units`` name the samples.
    dtype
        The samples' type. They are given out as float32, or as complex64 if it is complex.

    Examples
    --------
    Three shots of 24 traces, each made only when it is read:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> shots = (np.full((24, 100), number) for number in (1, 2, 3))
    >>> stream = wt.Stream(shots, [wt.Axis.regular("trace", 72), wt.Axis.regular("t", 100, 0.004)])
    >>> [float(block.mean()) for block in stream.blocks()]
    [1.0, 2.0, 3.0]
    """

    source: Iterable[np.ndarray]
    axes: Sequence[Axis]
    headers: Mapping[str, np.ndarray] = field(default_factory=dict)
    history: Sequence[str] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dtype: np.dtype = field(default_factory=lambda: np.dtype(np.float32))

    def __post_init__(self) -> None:
        self.axes = tuple(self.axes)
        self.history = tuple(self.history)
        self.attrs = dict(self.attrs)
        self.dtype = sample_type(self.dtype)
        self._check_axis_names()

    def blocks(self) -> Iterator[np.ndarray]:
        """Go through the traces in order, a block at a time. This uses the stream up.

        Yields
        ------
        ndarray
            Consecutive traces, ``(traces, samples)``. A block is not to be changed in place.
        """
        seen = 0
        count = self.trace_count
        length = self.shape[-1]
        for block in self.source:
            seen += len(block)
            if block.ndim != 2 or block.shape[1] != length or seen > count:
                raise WavetoolsError(
                    f"a block of shape {block.shape} does not fit a stream of shape {self.shape}; "
                    "yield whole traces, as many as the axes hold"
                )
            yield np.ascontiguousarray(block, dtype=self.dtype)
        if seen < count:
            raise WavetoolsError(f"the stream ended after {seen} of {count} traces; it can be read only once")

    def stream(self) -> Self:
        """Give the stream itself, so that code need not ask whether it holds a cube or a stream.

        Returns
        -------
        Stream
            This one, and not a copy.
        """
        return self

    def load(self) -> Cube:
        """Read all the samples into memory. This uses the stream up.

        Returns
        -------
        Cube
            With the same axes and headers. One that would not fit in memory raises `WavetoolsError`.
        """
        size = " × ".join(map(str, self.shape))
        require_memory(math.prod(self.shape) * self.dtype.itemsize, f"a cube of {size}", "use a part of it")
        data = np.empty((self.trace_count, self.shape[-1]), self.dtype)
        for rows, block in numbered(self.blocks()):
            data[rows] = block
        return Cube(data.reshape(self.shape), self.axes, self.headers, self.history, self.attrs)

    def map(
        self, function: BlockFunction, axis: Axis | None = None, dtype: DTypeLike | None = None
    ) -> "Stream":
        """Apply a function to each block of traces, as it is read.

        Parameters
        ----------
        function
            ``function(block, rows)`` gives a trace for each of ``block``, which is ``(traces, samples)`` and
            is not to be changed. ``rows`` is the slice of the flat headers that belongs to them.
        axis
            The last axis of the function's output. Default: that of its input.
        dtype
            The type of the function's output, real or complex. Default: that of its input.

        Returns
        -------
        Stream
            The function's traces, with the same headers and leading axes.
        """
        return replace(
            self,
            source=(function(block, rows) for rows, block in numbered(self.blocks())),
            axes=(*self.axes[:-1], axis or self.axes[-1]),
            dtype=self.dtype if dtype is None else np.dtype(dtype),
        )


Traces = TypeVar("Traces", Cube, Stream)  # a method gives back the kind that it was given


def same_kind(given: Traces, result: Cube | Stream) -> Traces:
    """The result as a cube if a cube was given, and otherwise as a stream."""
    return result.load() if isinstance(given, Cube) else result.stream()


def numbered(blocks: Iterable[np.ndarray]) -> Iterator[tuple[slice, np.ndarray]]:
    """Each block with the numbers of its traces."""
    first = 0
    for block in blocks:
        yield slice(first, first + len(block)), block
        first += len(block)


def require_finite(traces: Cube | Stream, what: str = "the input") -> Stream:
    """The same samples, stopping at a NaN or an infinity, for methods that would spread it."""

    def check(block: np.ndarray, rows: slice) -> np.ndarray:
        if not np.isfinite(block).all():
            first = int(np.argmin(np.isfinite(block)))
            index = np.unravel_index(rows.start * block.shape[1] + first, traces.shape)
            value = "a NaN" if np.isnan(block.flat[first]) else "an infinite value"
            raise WavetoolsError(
                f"{what} holds {value} at {describe_place(traces.axes, index)}; {_MEND_SAMPLES}"
            )
        return block

    return traces.stream().map(check)


def report_not_finite(traces: Cube | Stream, what: str = "samples") -> Stream:
    """The same samples, with a warning at their end if any were NaN or infinite."""

    def blocks() -> Iterator[np.ndarray]:
        bad_samples = first_trace = 0
        for rows, block in numbered(traces.blocks()):
            finite = np.isfinite(block)
            if not finite.all():
                if not bad_samples:
                    first_trace = rows.start + int(np.argmin(finite.all(axis=1)))
                bad_samples += finite.size - int(np.count_nonzero(finite))
            yield block
        if bad_samples:
            warn(
                f"{bad_samples} {what} are NaN or infinite, the first in trace {first_trace}; {_MEND_SAMPLES}"
            )

    return replace(traces.stream(), source=blocks())


def require_real(traces: Cube | Stream) -> None:
    if traces.dtype.kind == "c":
        raise WavetoolsError("the samples are complex; take their real part or magnitude with wt-math")


def require_time(traces: Cube | Stream, what: str = "the input") -> Axis:
    """The last axis, which must be real samples in evenly spaced, increasing time."""
    axis = traces.axes[-1]
    if axis.units != "s" and (axis.name != "t" or axis.units):
        found = f"{axis.name} in {axis.units}" if axis.units else axis.name
        raise WavetoolsError(f"the last axis of {what} is {found}, not time in s; give recorded traces")
    if traces.dtype.kind == "c" or axis.step <= 0:
        raise WavetoolsError(f"{what} is complex or runs backwards in time; give real traces")
    return axis
