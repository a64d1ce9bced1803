import numpy as np
import pytest
import torch

from asradapt.features.noise import suppress_noise


def smoothed(values, memory):
    taps = memory ** np.arange(16)
    past = np.maximum(np.arange(len(values))[:, None] - np.arange(16), 0)
    return np.einsum("tkb,k->tb", values[past], taps / taps.sum())


def envelope(values, level):
    levels = []
    for value, fallen in zip(values, smoothed(values, 0.5)):
        levels.append(level := np.minimum(0.995 * level + 0.005 * value, fallen))
    return np.array(levels)


def masked(values):
    peak, result = 0, []
    for value in values:
        peak = np.maximum(0.85 * peak, value)
        result.append(np.where(value < 0.85 * peak, 0.2 * peak, value))
    return np.array(result)


def frame_by_frame(powers):
    smooth = smoothed(powers, 0.7)
    signal = np.maximum(smooth - envelope(smooth, smooth[0] / 20), 1)
    signal = np.maximum(masked(signal), envelope(signal, smooth[0] / 20))
    gains = (signal / smooth).clip(1 / 20, 20)
    near = [gains[:, max(0, band - 4) : band + 5].mean(1) for band in range(gains.shape[1])]
    return powers * np.transpose(near)


@pytest.mark.parametrize("frames", [1, 2, 15, 17, 3000])
def test_the_scans_equal_the_recursions(frames):
    powers = np.exp(np.random.default_rng(frames).normal(10, 4, (frames, 12)))
    found = suppress_noise(torch.from_numpy(powers)[None])[0]
    np.testing.assert_allclose(found, frame_by_frame(powers), rtol=1e-6)


def test_half_an_hour_in_one_piece_neither_overflows_nor_drifts():
    period = np.exp(np.random.default_rng(0).normal(20, 3, (1000, 1)))
    found = suppress_noise(torch.from_numpy(np.tile(period, (180, 1)))[None]).view(180, -1)
    np.testing.assert_allclose(found[5:], found[4].expand(175, -1), rtol=1e-5)


def test_steady_noise_falls_and_a_burst_stays():
    powers = torch.full((1, 1000, 25), 1e4)
    powers[:, 900:920] = 1e8
    gains = (suppress_noise(powers) / powers)[0, :, 0]
    assert gains[890] < 0.2 and gains[905] > 0.9
