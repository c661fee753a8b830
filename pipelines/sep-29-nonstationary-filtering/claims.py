import numpy as np

from wavetools.flows import Claim

JOINS, DT = (0.682, 1.364), 0.002


def error(result, truth):
    return np.linalg.norm(result - truth) / np.linalg.norm(truth)


def claims(matrix, transposed, nine, gather, exact, restored, *others):
    moved, convolved, combined = others[:4], others[4:8], others[8:]
    yield from filter_claims("convolution", *convolved)
    yield from filter_claims("combination", *combined)
    yield Claim(
        "Combination is the transpose of convolution", error(transposed.data.T, matrix.data), at_most=1e-5
    )
    yield Claim(
        "Nine diagonals are enough in the frequency domain",
        100 * error(nine.data, convolved[1].data),
        at_most=2,
        units="%",
        not_reproduced="They are enough by eye only. wt-filter keeps as many as --tolerance needs.",
    )
    for m, flat in zip((1, 2, 4, 8), moved, strict=True):
        rounding = 2 * np.pi * 25 * np.sqrt(1.25) * DT / (m * np.sqrt(12))  # √1.25: a Ricker's rms frequency
        ratio = error(flat.data, exact.data) / rounding
        yield Claim(
            f"At m = {m}, NMO's error over that of rounding to dt / m", ratio, at_least=0.7, at_most=1.3
        )

    t, x = gather.axis("t").values, gather.axis("offset").values
    arrival = np.hypot(t, x[:, None] / np.clip(1400 + 1000 * t, 1800, 3000))
    stretched = np.gradient(arrival, DT, axis=1) < 1 / 1.3
    gentle = t > np.where(stretched, arrival, 0).max(axis=1, keepdims=True)
    loss = 100 * error(restored.data[gentle], gather.data[gentle])
    yield Claim("Inverse NMO restores what is stretched by under 30%", loss, at_most=3, units="%")


def filter_claims(form, blocky, time, frequency, mixed):
    worst = max(error(other.data, time.data) for other in (frequency, mixed))
    yield Claim(f"The three domains give the same {form}, in float32", worst, at_most=1e-5)
    t = time.axis("t").values
    margin, limit = (0.15, 1) if form == "convolution" else (DT, 1e-3)
    thirds = t < JOINS[0] - margin, t > JOINS[1] + margin
    outer = thirds[0] | thirds[1]
    change = 100 * error(blocky.data[:, outer], time.data[:, outer])
    yield Claim(f"Blocky and linear {form} agree in the outer thirds", change, at_most=limit, units="%")
    leaks = []
    for third, top in zip(thirds, (125, 50), strict=True):
        power = (np.abs(np.fft.rfft(time.data[:, third] * np.hanning(third.sum()))) ** 2).mean(axis=0)
        leaks.append(power[np.fft.rfftfreq(third.sum(), DT) >= top + 10].max() / power.max())
    yield Claim(
        f"After {form}, power 10 Hz above the band is down",
        -10 * np.log10(max(leaks)),
        at_least=30,
        units="dB",
    )
