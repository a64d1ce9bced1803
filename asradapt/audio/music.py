"""Finds music that nobody speaks over. A recogniser would hear confident words in it.

Instruments hold their notes, while a voice's pitch never rests. So in music the fine peaks of the
spectrum are where they were a moment ago.
"""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from lhotse import Recording

logger = logging.getLogger(__name__)

_HOP: Seconds = 0.05
_WINDOW_HOPS = 2
_HOPS_PER_READ = 1200
_BAND_BINS = slice(15, 400)
_PEAK_WIDTH_BINS = 11
"""Bins are 10 Hz apart."""
_STEADY_CORRELATION = 0.8
_LONGEST_CHANGE: Seconds = 0.35
"""A change of note is over sooner than the shortest word."""
_SHORTEST_MUSIC: Seconds = 3.0
_LEAST_STEADY_SHARE = 0.6
_LEAST_POWER_SHARE = 0.01
"""Of the recording's loudest sound. Anything fainter may be a hum that hides a distant voice."""


def music_frames(recording: Recording, hop: int, num_frames: int) -> np.ndarray:
    """(num_frames,) bool: which frames of `hop` samples are in music. Each stretch is logged."""
    is_music = np.zeros(num_frames, bool)
    for start, end in find_music(recording):
        logger.warning("%s: %.1f-%.1f s is music, and is left out", recording.id, start, end)
        first, last = (round(time * recording.sampling_rate / hop) for time in (start, end))
        is_music[first:last] = True
    return is_music


def find_music(recording: Recording) -> list[tuple[Seconds, Seconds]]:
    """The start and end of each stretch of music in a recording of one channel."""
    hop = round(_HOP * recording.sampling_rate)
    correlations, powers = _steadiness(recording, hop)
    steady = np.flatnonzero(correlations > _STEADY_CORRELATION)
    if not len(steady):
        return []
    least_power = _LEAST_POWER_SHARE * np.percentile(powers, 99.5)
    step = hop / recording.sampling_rate
    stretches = []
    for run in np.split(steady, 1 + np.flatnonzero(np.diff(steady) * step > _LONGEST_CHANGE)):
        first, last = int(run[0]), int(run[-1]) + 1
        if (
            (last - first) * step >= _SHORTEST_MUSIC
            and len(run) >= _LEAST_STEADY_SHARE * (last - first)
            and powers[first:last].mean() >= least_power
        ):
            stretches.append((first * step, (last - 1 + 2 * _WINDOW_HOPS) * step))
    return stretches


def _steadiness(recording: Recording, hop: int) -> tuple[np.ndarray, np.ndarray]:
    """For the window at each hop: how its peaks correlate with the next window's, and its power."""
    from scipy.fft import rfft
    from scipy.ndimage import uniform_filter1d

    rate, size, block = recording.sampling_rate, _WINDOW_HOPS * hop, _HOPS_PER_READ * hop
    window = np.hanning(size).astype(np.float32)
    columns = [np.zeros((2, 0), np.float32)]
    for first in range(0, recording.num_samples - 2 * size, block):
        count = min(block + 2 * size - hop, recording.num_samples - first)
        samples = recording.load_audio(offset=first / rate, duration=count / rate)[0]
        magnitudes = np.abs(rfft(sliding_window_view(samples, size)[::hop] * window)[:, _BAND_BINS])
        peaks = np.sqrt(magnitudes)
        peaks -= uniform_filter1d(peaks, _PEAK_WIDTH_BINS)
        peaks /= np.linalg.norm(peaks, axis=1, keepdims=True) + 1e-12
        correlations = (peaks[:-_WINDOW_HOPS] * peaks[_WINDOW_HOPS:]).sum(1)
        columns.append(np.stack([correlations, np.square(magnitudes[:-_WINDOW_HOPS]).sum(1)]))
    correlations, powers = np.concatenate(columns, axis=1)
    return correlations, powers
