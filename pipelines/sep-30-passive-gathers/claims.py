import numpy as np

from wavetools.flows import Claim


def distance(gathers, exact):
    """The rms, over the gathers, of their relative distance from the exact one at the best scale."""
    cosines = [
        gather @ exact.data.ravel() / np.linalg.norm(gather)
        for gather in gathers.data.reshape(-1, exact.data.size)
    ]
    return np.sqrt(np.mean(np.square(np.linalg.norm(exact.data) / np.array(cosines)) - 1))


def claims(line, area, vertical, exact, short, longer, whole, plain, balanced, between):
    for name, picks in ("a line", line), ("scattered stations", area):
        late = picks.header("pick") - np.hypot(picks.header("distance"), 800) / 2000
        yield Claim(
            f"On {name} the reflection is on its hyperbola, in periods", 15 * np.abs(late).max(), at_most=0.25
        )
    for bounce, value in (1, -0.3), (2, 0.09):
        found = vertical.data[0, 50 * bounce]
        yield Claim(
            f"At vertical incidence, bounce {bounce} is {value}",
            found,
            at_least=value - 0.02,
            at_most=value + 0.02,
        )
    errors = [distance(each, exact) for each in (short, longer, whole)]
    slope = np.polyfit(np.log([37.5, 150, 600]), np.log(errors), 1)[0]
    yield Claim("The error falls as this power of the records' length", slope, at_least=-0.6, at_most=-0.4)
    for name, gather in ("Balancing the windows", balanced), ("Leaving the event out", between):
        yield Claim(
            f"{name} cuts its error to this fraction",
            distance(gather, exact) / distance(plain, exact),
            at_most=0.5,
        )
