import numpy as np

from wavetools.flows import Claim


def middle(gather):
    """Offsets to 500 m, from 0.3 to 2 s."""
    return gather.data[np.abs(gather.header("gx")) <= 500, 25:167].ravel()


def likeness(gather, truth):
    return np.corrcoef(middle(gather), middle(truth))[0, 1]


def error(gather, truth):
    return np.linalg.norm(middle(gather) - middle(truth)) / np.linalg.norm(middle(truth))


def claims(open_truth, exact_open, gated_open, truth, exact, gated, undamped_open, undamped, *noise):
    for name, true, estimate, practical in (
        ("without", open_truth, exact_open, gated_open),
        ("with", truth, exact, gated),
    ):
        yield Claim(
            f"The exact form {name} the surface's multiples correlates with the truth",
            likeness(estimate, true),
            at_least=0.95,
        )
        yield Claim("The form that gates the direct wave", likeness(practical, true), at_least=0.9)
    ratio = error(undamped_open, open_truth) / error(undamped, truth)
    yield Claim(
        "With little damping the full-field form is the more stable: its error over the other's",
        ratio,
        at_most=1,
    )
    *others, early, best = noise
    for name, other in zip(("correlation", "coherence", "the ballistic form"), others, strict=True):
        yield Claim(
            f"From noise, the full-field form correlates better with its truth than {name}, by",
            likeness(best, open_truth) - likeness(other, truth),
            at_least=0,
            not_reproduced="Its one factor α is exact for one reflector, and here are three."
            * (other is others[2]),
        )
    yield Claim(
        "And better than it did after two minutes, by",
        likeness(best, open_truth) - likeness(early, open_truth),
        at_least=0,
    )
