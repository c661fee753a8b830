"""Read bare binary samples, whose shape the user gives."""

import math

import numpy as np

from wavetools.cube import BLOCK_BYTES, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.read_options import ReadOptions, plain_axes
from wavetools.formats.regrid import shape_remedy, warn_if_shape_is_reversed
from wavetools.formats.samples import ORDER_MARKS, Encoding, has_plausible_size, stored_blocks
from wavetools.formats.source import Source

_TYPES_BY_SIZE: dict[float, str] = {8: "float64", 4: "float32", 2: "int16"}


def _encoding(options: ReadOptions) -> Encoding:
    return Encoding(options.dtype or "float32", ORDER_MARKS[options.byte_order or "little"])


def fits(source: Source, options: ReadOptions) -> bool:
    """Whether the input is exactly as long as the options say."""
    return source.size == options.skip_bytes + math.prod(options.shape or ()) * _encoding(options).size


def read(source: Source, options: ReadOptions) -> Stream:
    shape, encoding = options.shape, _encoding(options)
    if not shape:
        raise WavetoolsError(f"{source.name} is raw samples of unknown shape; give --shape")
    if not fits(source, options):
        raise _wrong_size(source, options, encoding)
    head = source.fetch(options.skip_bytes, 4 * BLOCK_BYTES // encoding.size * encoding.size)
    stored = np.frombuffer(head, np.uint8)[None]
    with np.errstate(all="ignore"):
        first = encoding.numbers(stored)[0]
        if options.byte_order is None and first.dtype.kind == "f":
            swapped = Encoding(encoding.name, ">").numbers(stored)[0]
            if np.sum(has_plausible_size(swapped, 1e20)) > 1.2 * np.sum(has_plausible_size(first, 1e20)) + 8:
                warn(f"the samples of {source.name} look byte-swapped; try --byte-order big")
    warn_if_shape_is_reversed(first, shape, source.name)
    return Stream(
        stored_blocks(source, options.skip_bytes, shape, encoding), plain_axes(shape), dtype=encoding.dtype
    )


def _wrong_size(source: Source, options: ReadOptions, encoding: Encoding) -> WavetoolsError:
    shape, size = options.shape or (), max(0, source.size - options.skip_bytes)
    count, rest = divmod(size, encoding.size)
    remedy = "check --shape, --dtype and --skip-bytes" if rest else shape_remedy(count, shape)
    if other_type := _TYPES_BY_SIZE.get(size / math.prod(shape)):
        remedy += f", or --dtype {other_type}"
    return WavetoolsError(
        f"{source.name} has {source.size} bytes, room for {count} {encoding.name} samples, "
        f"but --shape {','.join(map(str, shape))} needs {math.prod(shape)}; {remedy}"
    )
