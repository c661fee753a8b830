"""Rotate the horizontal components of three-component records."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NUMBER
from wavetools.core.gaps import Gaps
from wavetools.core.headers import listed_headers
from wavetools.cube import Traces, same_kind
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import Recordings
from wavetools.geometry.components import component_axis, upward_signs
from wavetools.geometry.gathers import gathers
from wavetools.geometry.horizontals import bearing, find_horizontals, require_horizontals, rotation_weights


class _LoneHorizontals(NamedTuple):
    """The horizontals without a partner that already lie along an output axis, and what each becomes."""

    channels: np.ndarray
    signs: np.ndarray
    names: np.ndarray
    azimuths: np.ndarray


class _PanelRotation(NamedTuple):
    rows: np.ndarray  # (sensors, 2): the two horizontals, among the panel's traces
    matrices: np.ndarray  # (sensors, 2, 2)
    azimuths: np.ndarray  # (sensors, 2): of the results


def _check_options(options: Options) -> None:
    to = options["to"]
    if isinstance(to, str) and to not in ("north", "source"):
        raise WavetoolsError(f"there is no direction {to}; give north, source or an azimuth in degrees")


@checked(_check_options, aliases={"--estimate": "azimuths"}, to=NUMBER)
def rotate(
    records: Traces, to: str | float = "north", *, azimuths: dict[str, np.ndarray] | None = None
) -> Traces:
    """Rotate each sensor's two horizontals to north and east, or to radial and transverse.

    Parameters
    ----------
    records
        ``(trace, t)``, whose ``component`` names the horizontals: E and N, 1 and 2, H1 and H2, or vx and vy.
        The header ``azimuth`` says where they point, in degrees clockwise from north.
    to
        ``"north"`` gives N and E. ``"source"`` gives R away from each shot, and an azimuth in degrees gives R
        along it; T is 90° clockwise from R.

        ``"source"`` needs ``sx``, ``sy``, ``gx`` and ``gy``.
    azimuths
        A table from `find_azimuths`, in place of the header ``azimuth``. Its noisy traces are set to zero.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``, panel by panel, with the new ``component`` and ``azimuth``. Other traces pass as they
        are.

    Examples
    --------
    Motion towards the north-east is all radial for an azimuth of 45°:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 2), wt.Axis.regular("t", 4, 0.01)]
    >>> records = wt.Cube(np.tile([0.0, 1, 0, 0], (2, 1)), axes, {"component": np.array(["N", "E"])})
    >>> rotated = wt.rotate(records, 45.0)
    >>> for name, trace in zip(rotated.header("component"), rotated.data):
    ...     print(name, f"{np.abs(trace).max():.3f}")
    R 1.414
    T 0.000
    """
    recordings = Recordings(records)
    channels, angles = find_horizontals(recordings)
    lone = _lone_horizontals(recordings, channels, to)
    if not len(lone.channels):
        require_horizontals(recordings)
    is_killed = np.zeros(records.trace_count, bool)
    if azimuths is not None:
        estimated = np.full(recordings.count, np.nan)
        estimated[recordings.channel[azimuths["trace"]]] = azimuths["azimuth"]
        angles = estimated[channels]
        is_killed[[int(word) for text in azimuths.get("noisy", ()) for word in text.split()]] = True
    if to == "source":
        recordings.require_shots("turning towards the source")
    is_known = _require_azimuths(recordings, channels, angles)
    if records.has("azimuth") and to != "source":
        _warn_of_unpaired(recordings, np.r_[channels.ravel(), lone.channels])
    rotations = list(_panel_rotations(recordings, channels[is_known], angles[is_known], to))

    polarity = np.ones(records.trace_count, np.float32)
    for channel, sign in zip(lone.channels, lone.signs, strict=True):
        polarity[recordings.channel == channel] = sign
    for members, rotation in zip(recordings.panels, rotations, strict=True):
        pairs = members[rotation.rows]
        is_killed[pairs] = is_killed[pairs].any(axis=1, keepdims=True)
    headers = _rotated_headers(recordings, lone, rotations, to)
    order = np.concatenate(recordings.panels)
    stream = replace(
        records.stream(),
        source=_rotated_panels(recordings, rotations, polarity, is_killed),
        axes=[Axis.regular("trace", len(order)), recordings.time],
        headers={name: values[order] for name, values in headers.items()},
    )
    return same_kind(records, stream.map(Gaps(stream).cleared))


def _component_names(to: str | float) -> list[str]:
    return ["N", "E"] if to == "north" else ["R", "T"]


def _lone_horizontals(recordings: Recordings, paired: np.ndarray, to: str | float) -> _LoneHorizontals:
    if to == "source" or not recordings.traces.has("azimuth"):
        none = np.zeros(0, int)
        return _LoneHorizontals(none, none, none, none)
    first_axis = 0.0 if isinstance(to, str) else to
    quarters = (recordings.of_channels("azimuth") - first_axis) / 90
    is_lone = np.abs(quarters - np.rint(quarters)) < 5 / 90
    is_lone[paired] = False
    channels = np.flatnonzero(is_lone & (upward_signs(recordings.component) == 0))
    quarter = np.rint(quarters[channels]).astype(int) % 4
    axis = quarter % 2
    names = np.array(_component_names(to))[axis]
    return _LoneHorizontals(channels, np.where(quarter < 2, 1, -1), names, (first_axis + 90 * axis) % 360)


def _require_azimuths(recordings: Recordings, channels: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Mask the sensors whose azimuths are known. Warn of the others, and refuse if there are only those."""
    is_known = np.isfinite(angles).all(axis=1)
    if not is_known.all():
        listed = list_some(recordings.names[channel] for channel in channels[~is_known, 0])
        if not is_known.any():
            raise WavetoolsError(
                f"the azimuths of {listed} are not known; set the header azimuth, or give --estimate"
            )
        warn(
            f"the azimuths of {listed} are not known, so those sensors stay as they are; "
            "set the header azimuth"
        )
    return is_known


def _warn_of_unpaired(recordings: Recordings, rotated: np.ndarray) -> None:
    with_azimuth = np.flatnonzero(np.isfinite(recordings.of_channels("azimuth")))
    unpaired = [
        recordings.names[channel]
        for channel in np.setdiff1d(with_azimuth, rotated).astype(int)
        if component_axis(recordings.component[channel])[0] != "z"
    ]
    if unpaired:
        warn(f"{list_some(unpaired)} have no partner, and stay as they are; turn --to their own azimuth")


def _panel_rotations(
    recordings: Recordings, channels: np.ndarray, angles: np.ndarray, to: str | float
) -> Iterator[_PanelRotation]:
    """Yield each panel's rotation matrices, for the sensors that have both horizontals in it."""
    for shot, members in zip(recordings.shots, recordings.panels, strict=True):
        row_of = np.full(recordings.count, -1)
        row_of[recordings.channel[members]] = np.arange(len(members))
        has_both = (row_of[channels] >= 0).all(axis=1)
        rows = row_of[channels[has_both]]
        if (np.abs(np.diff(recordings.begin[members[rows]])) > 0.01 * recordings.dt).any():
            raise WavetoolsError(
                "a sensor's two horizontals start at different times; join the records with wt-convert"
            )
        if to == "source":
            first_axis = bearing(recordings.positions[channels[has_both, 0]] - shot)
        else:
            first_axis = np.full(len(rows), 0.0 if to == "north" else to)
        azimuths = first_axis[:, None] + [0, 90]
        yield _PanelRotation(
            rows, rotation_weights(angles[has_both, None], azimuths).astype(np.float32), azimuths
        )


def _rotated_headers(
    recordings: Recordings, lone: _LoneHorizontals, rotations: list[_PanelRotation], to: str | float
) -> dict[str, np.ndarray]:
    """The headers in the input's order, with the new ``component``, ``azimuth``, ``channel`` and ``gaps``."""
    records = recordings.traces
    headers = {name: np.array(getter()) for name, getter in listed_headers(records).items()}
    components = headers["component"].astype(object)
    headers["azimuth"] = headers.get("azimuth", np.full(records.trace_count, np.nan)).astype(float)
    gaps = headers["gaps"].astype(object) if "gaps" in headers else None
    for channel, name, azimuth in zip(lone.channels, lone.names, lone.azimuths, strict=True):
        is_channel = recordings.channel == channel
        components[is_channel] = name
        headers["azimuth"][is_channel] = azimuth
    for members, rotation in zip(recordings.panels, rotations, strict=True):
        pairs = members[rotation.rows]
        components[pairs] = _component_names(to)
        headers["azimuth"][pairs] = rotation.azimuths % 360
        if gaps is not None:  # each result lacks what either channel did
            for pair in pairs:
                gaps[pair] = ",".join(dict.fromkeys(filter(None, gaps[pair])))
    headers["component"] = components.astype(str)
    if "channel" in headers:
        codes, old_components = headers["channel"].astype(str), records.header("component").astype(str)
        headers["channel"] = np.array(list(map(_channel_code, codes, old_components, headers["component"])))
    if gaps is not None:
        headers["gaps"] = gaps.astype(str)
    return headers


def _channel_code(code: str, old: str, new: str) -> str:
    """A code such as HH1, with the new component in place of the old."""
    if old == new:
        return code
    return code[: -len(old)] + new if code.endswith(old) else new


def _rotated_panels(
    recordings: Recordings, rotations: list[_PanelRotation], polarity: np.ndarray, is_killed: np.ndarray
) -> Iterator[np.ndarray]:
    half_dead = 0
    blocks = gathers(recordings.traces, recordings.panels)
    for members, block, rotation in zip(recordings.panels, blocks, rotations, strict=True):
        rotated = block * polarity[members, None]
        for pair, matrix in zip(rotation.rows, rotation.matrices, strict=True):
            rotated[pair] = matrix[:, :1] * block[pair[0]] + matrix[:, 1:] * block[pair[1]]
            has_one_dead = np.count_nonzero(np.ptp(block[pair], axis=1)) == 1
            if has_one_dead and np.abs(matrix).max(axis=1).min() < 0.999:  # the mixture would look live
                rotated[pair] = 0
                half_dead += 1
        rotated[is_killed[members]] = 0
        yield rotated
    if half_dead:
        warn(f"{half_dead} records have one dead horizontal, so both results are zero; check those channels")
