import numpy as np

from wavetools.flows import Claim


def along(panel, times, speeds):
    """The mean of the greatest semblance within 20 ms and 1.5% of each point."""
    t, v = panel.axis("t").values, panel.axis("velocity").values
    return np.mean(
        [
            panel.data[np.abs(v / speed - 1) < 0.015][:, np.abs(t - time) < 0.02].max()
            for time, speed in zip(times, speeds, strict=True)
            if time < t[-1]
        ]
    )


def claims(gather, before, after, picks, gulf, cleaned, *stacks):
    table, water = np.genfromtxt(picks, delimiter=",", names=True), gather.attrs["water_time"]
    times, speeds = (table[name][table["time"] > water + 0.1] for name in ("time", "velocity"))
    yield Claim(
        "At Viking Graben the picked water time is the wells' 0.5 s",
        water,
        at_least=0.47,
        at_most=0.52,
        units="s",
    )
    for name, curve, bounds in (
        ("the sea floor's multiples", (water * np.arange(2, 5), [1500] * 3), {"at_most": 0.6}),
        (
            "the first peg-legs",
            (times + water, np.sqrt((times * speeds**2 + water * 1500**2) / (times + water))),
            {"at_most": 0.95},
        ),
        ("the primaries", (times, speeds), {"at_least": 0.95}),
    ):
        yield Claim(
            f"Along {name}, the semblance of {along(before, *curve):.2f} changes by a factor",
            along(after, *curve) / along(before, *curve),
            **bounds,
        )
    near = np.abs(stacks[0].axis("t").values - times[:, None]).min(axis=0) < 0.03
    one, other = (stacked.data.ravel()[near] for stacked in stacks)
    yield Claim(
        "At those picks the stack keeps this share of its amplitude", one @ other / (one @ one), at_least=0.8
    )
    moveout, is_deep = gulf.axis("moveout").values, gulf.axis("t").values > 3.5
    for name, rows, bounds in (
        ("late parabolas", moveout > 0.2, {"at_most": 0.3}),
        ("flat events", np.abs(moveout) < 0.03, {"at_least": 0.7}),
    ):
        share = np.linalg.norm(cleaned.data[rows][:, is_deep]) / np.linalg.norm(gulf.data[rows][:, is_deep])
        yield Claim(
            f"In the Gulf, below 3.5 s, stacks along {name} keep this share of their rms", share, **bounds
        )
