"""A simulated lecture hall: reverberation and steady noise."""

import numpy as np
from numpy import ndarray
from scipy.signal import fftconvolve, lfilter

REVERBERATION_SECONDS = 0.5
SIGNAL_TO_NOISE_DB = 25.0
DIRECT_TO_REVERBERANT_DB = 3.0
_FIRST_ECHO_SECONDS = 0.005


def room_response(rate: int, random: np.random.Generator) -> ndarray:
    """The direct sound, and then noise that falls by 60 dB in `REVERBERATION_SECONDS`."""
    times = np.arange(round(REVERBERATION_SECONDS * rate)) / rate
    echoes = random.standard_normal(len(times)) * 10 ** (-3 * times / REVERBERATION_SECONDS)
    echoes[times < _FIRST_ECHO_SECONDS] = 0
    echoes *= 10 ** (-DIRECT_TO_REVERBERANT_DB / 20) / np.linalg.norm(echoes)
    echoes[0] = 1
    return echoes


def in_hall(samples: ndarray, rate: int, seed: int) -> ndarray:
    """`samples` (time,) as a listener hears them, with the same times and the same peak."""
    random = np.random.default_rng(seed)
    heard = fftconvolve(samples, room_response(rate, random))[: len(samples)]
    rumble = lfilter([1.0], [1.0, -0.9], random.standard_normal(len(samples)))
    heard += rumble * heard.std() / rumble.std() * 10 ** (-SIGNAL_TO_NOISE_DB / 20)
    return heard * np.abs(samples).max() / np.abs(heard).max()
