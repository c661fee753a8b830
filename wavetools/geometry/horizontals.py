"""Horizontal components: which channels are a sensor's pair, and how to rotate them to any azimuth."""

from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.geometry.components import plain_name
from wavetools.geometry.gathers import group_traces

# Degrees clockwise from north, unless the header `azimuth` says otherwise.
_NOMINAL = {"N": 0, "E": 90, "Y": 0, "X": 90, "VY": 0, "VX": 90}
_NUMBERED = {"1": 0, "2": 90, "3": 180, "H1": 0, "H2": 90, "R": 0, "T": 90}  # these only tell the two apart


class Horizontals(NamedTuple):
    channels: np.ndarray  # (sensors, 2)
    azimuths: np.ndarray  # the same shape, in degrees; NaN where they are not known


def find_horizontals(recordings: Recordings) -> Horizontals:
    """The horizontals of each sensor that has exactly two, the second nominally clockwise."""
    names = np.array([plain_name(name) for name in recordings.component])
    azimuths = np.array([_NOMINAL.get(name, np.nan) for name in names], float)
    is_horizontal = np.isin(names, [*_NOMINAL, *_NUMBERED])
    if recordings.traces.has("azimuth"):
        stated = recordings.of_channels("azimuth")
        azimuths = np.where(np.isfinite(stated), stated, azimuths)
        is_turning = (
            np.abs(wrap_degrees(recordings.traces.header("azimuth") - stated[recordings.channel])) > 1
        )
        is_rotated = np.isin(names, ["R", "T"])[recordings.channel]
        # Radial and transverse components that turn with each shot have no one azimuth.
        azimuths[recordings.channel[is_turning & is_rotated]] = np.nan
    if recordings.traces.has("dip"):
        dips = recordings.of_channels("dip")
        is_horizontal &= ~(np.abs(dips) > 45)
    nominal_azimuths = _NOMINAL | _NUMBERED
    pairs = []
    for members in group_traces([recordings.sensor]):
        horizontals = members[is_horizontal[members]]
        if len(horizontals) == 2:
            pairs.append(sorted(horizontals, key=lambda channel: nominal_azimuths[str(names[channel])]))
    channels = np.array(pairs, np.int64).reshape(-1, 2)
    pair_azimuths = azimuths[channels]
    is_near_parallel = np.abs(np.sin(np.radians(pair_azimuths[:, 1] - pair_azimuths[:, 0]))) < 0.5
    pair_azimuths[is_near_parallel] = np.nan  # as where both are 0
    return Horizontals(channels, pair_azimuths)


def require_horizontals(recordings: Recordings) -> Horizontals:
    sensors = find_horizontals(recordings)
    if not len(sensors.channels):
        raise WavetoolsError(
            "no sensor has two horizontals; "
            "name them in the header component, as E and N, 1 and 2, or vx and vy"
        )
    return sensors


def rotation_weights(azimuths: np.ndarray, towards: np.ndarray | float) -> np.ndarray:
    """The weights that rotate two horizontal channels to the azimuth ``towards``.

    The channels lie at ``azimuths[..., :]``, not always at right angles. All are in degrees.
    """
    first = np.radians(azimuths[..., 0])
    second = np.radians(azimuths[..., 1])
    wanted = np.radians(towards)
    return np.stack([np.sin(second - wanted), np.sin(wanted - first)], -1) / np.sin(second - first)[..., None]


def bearing(steps: np.ndarray) -> np.ndarray:
    """The azimuth of steps east and north, in degrees clockwise from north."""
    return np.degrees(np.arctan2(steps[..., 0], steps[..., 1])) % 360


def wrap_degrees(degrees: np.ndarray) -> np.ndarray:
    """Wrap angles to between -180 and 180 degrees."""
    return (degrees + 180) % 360 - 180
