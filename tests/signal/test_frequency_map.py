import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from closed_forms import ricker
from support import misfit
from wavetools.signal.frequency_map import FrequencyMap, Sampling

samplings = st.builds(Sampling, st.integers(1, 90), st.floats(0.002, 0.01), st.floats(-0.1, 0.1))


@given(samplings, samplings, st.floats(0.5, 1.3))
def test_it_is_the_fourier_sums_and_its_adjoint_is_its_transpose(source, target, stretch):
    def gain(f):
        return 1 + 0.02j * f

    transform = FrequencyMap(source, target, lambda f: stretch * f, gain, 80.0, (-0.2, 1.0))
    length = transform._target_length
    f = np.arange((length + 1) // 2) / (length * target.step)
    f = f[f < 80]
    t_in, t_out = (s.start + s.step * np.arange(s.size) for s in (source, target))
    analysis = source.step * np.exp(-2j * np.pi * np.outer(stretch * f, t_in))
    synthesis = np.where(f, 2, 1) * gain(f) * np.exp(2j * np.pi * np.outer(t_out, f)) / (length * target.step)
    matrix, scale = (synthesis @ analysis).real, source.step / target.step
    np.testing.assert_allclose(
        transform.forward(np.eye(source.size, dtype=np.float32)).T, matrix, atol=1e-5 * scale
    )
    np.testing.assert_allclose(
        transform.adjoint(np.eye(target.size, dtype=np.float32)), matrix, atol=1e-5 * scale
    )


def test_it_resamples_and_does_not_wrap_what_lies_outside():
    source, target = Sampling(400, 0.004, -0.5), Sampling(300, 0.0013, 0.1)
    t_in, t_out = (s.start + s.step * np.arange(s.size) for s in (source, target))
    transform = FrequencyMap(source, target, np.asarray, np.ones_like, 125.0, (source.start, source.end))
    signal = sum(ricker(t_in - peak, 20) for peak in (-0.3, 0.3, 0.9))
    assert misfit(transform.forward(signal[None].astype(np.float32))[0], ricker(t_out - 0.3, 20)) < 1e-5
