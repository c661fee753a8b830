import csv
from datetime import datetime

import numpy as np

from wavetools.flows import Claim


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def differences(catalog, paths):
    """For each reference: east, north, down and time to the event nearest in time, and its own three
    errors."""
    events = rows(catalog)
    for (reference,) in map(rows, paths):
        lags = [
            (datetime.fromisoformat(located["utc"]) - datetime.fromisoformat(reference["DT"])).total_seconds()
            for located in events
        ]
        event, north = events[np.abs(lags).argmin()], float(reference["Y"])
        yield (
            (float(event["longitude"]) - float(reference["X"])) * 111_630 * np.cos(np.radians(north)),
            (float(event["latitude"]) - north) * 111_490,
            float(event["z"]) - 1000 * float(reference["Z"]),
            min(lags, key=abs),
            *(1000 * float(reference[f"GAU_Err{name}"]) for name in "XYZ"),
        )


def claims(ice, dike, *references):
    found = np.array(list(differences(ice, references[:3])))
    yield Claim("Events in the two minutes on the glacier", len(rows(ice)), at_least=3, at_most=4)
    yield Claim(
        "The three icequakes differ from QuakeMigrate's by at most",
        np.linalg.norm(found[:, :3], axis=1).max(),
        at_most=200,
        units="m",
    )
    yield Claim("And by at most", np.abs(found[:, 3]).max(), at_most=0.1, units="s")
    found = np.array(list(differences(dike, references[3:])))
    is_within = (np.abs(found[:, :3]) <= found[:, 4:]).all(axis=1) & (np.abs(found[:, 3]) < 0.5)
    yield Claim(
        "Of its 12 dike earthquakes, those within its own errors on all three axes",
        is_within.sum(),
        at_least=10,
    )
    yield Claim(
        "Their median difference from it",
        np.median(np.linalg.norm(found[:, :3], axis=1)),
        at_most=1000,
        units="m",
    )
