"""Which channels are a sensor's two horizontals, and how to combine them to point any way."""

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
    """Those of the sensors that have exactly two. The second is nominally clockwise from the first."""
    names = np.array([plain_name(name) for name in recordings.component])
    azimuths = np.array([_NOMINAL.get(name, np.nan) for name in names], float)
    is_level = np.isin(names, [*_NOMINAL, *_NUMBERED])
    if recordings.traces.has("azimuth"):
        stated = recordings.of_channels("azimuth")
        azimuths = np.where(np.isfinite(stated), stated, azimuths)
        is_turning = np.abs(turn(recordings.traces.header("azimuth") - stated[recordings.channel])) > 1
        azimuths[recordings.channel[is_turning & np.isin(names, ["R", "T"])[recordings.channel]]] = (
            np.nan
        )  # with each shot
    if recordings.traces.has("dip"):
        dips = recordings.of_channels("dip")
        is_level &= ~(np.abs(dips) > 45)
    pairs = [
        sorted(level, key=lambda channel: (_NOMINAL | _NUMBERED)[str(names[channel])])
        for members in group_traces([recordings.sensor])
        if len(level := members[is_level[members]]) == 2
    ]
    channels = np.array(pairs, np.int64).reshape(-1, 2)
    found = azimuths[channels]
    found[np.abs(np.sin(np.radians(found[:, 1] - found[:, 0]))) < 0.5] = np.nan  # as where both are 0
    return Horizontals(channels, found)


def require_horizontals(recordings: Recordings) -> Horizontals:
    sensors = find_horizontals(recordings)
    if not len(sensors.channels):
        raise WavetoolsError(
            "no sensor has two horizontals; "
            "name them in the header component, as E and N, 1 and 2, or vx and vy"
        )
    return sensors


def pointing(azimuths: np.ndarray, towards: np.ndarray | float) -> np.ndarray:
    """The weights of two channels at ``azimuths[..., :]``, not always at right angles, for a third
    direction."""
    first = np.radians(azimuths[..., 0])
    second = np.radians(azimuths[..., 1])
    wanted = np.radians(towards)
    return np.stack([np.sin(second - wanted), np.sin(wanted - first)], -1) / np.sin(second - first)[..., None]


def bearing(steps: np.ndarray) -> np.ndarray:
    """Degrees clockwise from north, of steps east and north."""
    return np.degrees(np.arctan2(steps[..., 0], steps[..., 1])) % 360


def turn(degrees: np.ndarray) -> np.ndarray:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180
