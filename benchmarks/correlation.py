"""wt-xcorr against an ObsPy loop over pairs and a batched NumPy version, each as a whole process.

    python benchmarks/correlation.py [race] [memory] [length]

The job is all pairs of 100 stations over a day at 10 Hz, in windows of 1800 s with lags to 100 s. All three
read the same file, demean each window, and must give the same traces.
"""

import shlex
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from measuring import best, measure

WINDOW, LAGS = 18000, 1000
XCORR = f"wt-xcorr --max-lag {LAGS / 10} --window {WINDOW / 10}"


def windows(path):
    with h5py.File(path) as file:
        data = file["data"][:]
    data = data.reshape(len(data), -1, WINDOW)
    data -= data.mean(axis=2, keepdims=True)
    return data


def by_obspy(data):
    from obspy.signal.cross_correlation import correlate

    def pair(one, other):
        return np.mean(
            [correlate(b, a, LAGS, False, None, "fft") for a, b in zip(one, other, strict=True)], axis=0
        )

    return [pair(data[a], data[b]) for a, b in zip(*np.triu_indices(len(data), 1), strict=True)]


def by_numpy(data):
    """In single precision, with one product of matrices for each frequency, on all of BLAS's threads."""
    size = 19200
    one, other = np.triu_indices(len(data), 1)
    spectra = np.ascontiguousarray(np.fft.rfft(data, size, norm="ortho").transpose(2, 0, 1))
    cross = np.empty((len(one), len(spectra)), np.complex64)
    for first in range(0, len(spectra), 64):
        part = spectra[first : first + 64]
        cross[:, first : first + 64] = (part.conj() @ part.transpose(0, 2, 1))[:, one, other].T
    return np.fft.irfft(cross, norm="ortho")[:, np.arange(-LAGS, LAGS + 1)] * (size**0.5 / data.shape[1])


def records(stations, days=1):
    headers = f"fldr=trace // {stations},gx=100*(trace % {stations}),start=86400*fldr"
    return f"wt-noise --shape {stations * days},864000 --dt 0.1 | wt-headers --set '{headers}'"


def race(folder):
    measure(f"{records(100)} > day.h5", folder)
    peer = shlex.join([sys.executable, str(Path(__file__).resolve())])
    ours = f"{XCORR} --pairs unique --detrend mean --window-taper 0 day.h5 -o wavetools.npy"
    costs = best({"wavetools": ours, "NumPy": f"{peer} NumPy day.h5"}, folder, 5)
    costs["ObsPy"] = measure(f"{peer} ObsPy day.h5", folder)
    truth = np.load(f"{folder}/ObsPy.npy")
    for name, cost in costs.items():
        error = np.linalg.norm(np.load(f"{folder}/{name}.npy") - truth) / np.linalg.norm(truth)
        print(
            f"{name:10} {cost}; {cost.seconds / costs['wavetools'].seconds:.1f} times ours; "
            f"differs by {error:.0e}",
            flush=True,
        )
        if not error < 1e-4:
            sys.exit("the results do not agree")


def memory(folder):
    print(
        f"1000 channels, a day: {measure(f'{records(1000)} | {XCORR} --pairs unique > /dev/null', folder)}",
        flush=True,
    )


def length(folder):
    for days in 9, 90:
        cost = measure(
            f"{records(5, days)} | {XCORR} --band 0.1:1 --whiten --stack-length 86400 > /dev/null", folder
        )
        print(f"5 stations, {days} days: {cost}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] in (["NumPy"], ["ObsPy"]):
        np.save(sys.argv[1], (by_numpy if sys.argv[1] == "NumPy" else by_obspy)(windows(sys.argv[2])))
    else:
        for case in sys.argv[1:] or ["race", "memory", "length"]:
            with tempfile.TemporaryDirectory() as scratch:
                {"race": race, "memory": memory, "length": length}[case](scratch)
