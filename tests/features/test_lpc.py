import numpy as np
import pytest
import torch
from scipy import linalg, signal

from asradapt.errors import AsrAdaptError
from asradapt.features.lpc import LpcMelCepstra


@pytest.fixture
def frame():
    noise = np.random.default_rng(0).normal(0, 1000, 256)
    return signal.lfilter([1], [1, -1.2, 0.7], noise) * np.hamming(256)


def cepstra_of(frame, **settings):
    return LpcMelCepstra(**settings).cepstra(torch.tensor(frame).float()[None, None])[0, 0].numpy()


def plain_cepstra(frame, order):
    lags = np.correlate(frame, frame, "full")[len(frame) - 1 :][: order + 1]
    predictor = linalg.solve_toeplitz(lags[:-1], lags[1:])
    inverse_filter = np.fft.rfft([1, *-predictor], 4096)
    return np.fft.irfft(np.log((lags[0] - predictor @ lags[1:]) / np.abs(inverse_filter) ** 2))


def warped(cepstra, warping, count):
    """Oppenheim and Johnson's recursion, on one-sided cepstra."""
    new = np.zeros(count)
    for value in cepstra[::-1]:
        old = new.copy()
        new[0] = value + warping * old[0]
        new[1] = (1 - warping**2) * old[0] + warping * old[1]
        for index in range(2, count):
            new[index] = old[index - 1] + warping * (old[index] - new[index - 1])
    return new


@pytest.mark.parametrize("order", [2, 14])
def test_without_warping_they_are_the_cepstra_of_scipys_predictor(frame, order):
    found = cepstra_of(frame, order=order, warping=0.0)
    np.testing.assert_allclose(found, plain_cepstra(frame, order)[:11], atol=1e-3)


@pytest.mark.parametrize("warping", [0.31, 0.42])
def test_warping_equals_the_all_pass_recursion(frame, warping):
    one_sided = plain_cepstra(frame, 14)[:200]
    one_sided[0] /= 2
    expected = warped(one_sided, warping, 11)
    expected[0] *= 2
    np.testing.assert_allclose(cepstra_of(frame, warping=warping), expected, atol=1e-3)


def test_gain_changes_only_c0(frame):
    change = cepstra_of(3 * frame) - cepstra_of(frame)
    np.testing.assert_allclose(change, [np.log(9), *[0] * 10], atol=1e-4)


@pytest.mark.parametrize("rate", [8000, 12000, 16000])
@pytest.mark.parametrize("shift", [0.008, 0.01])
def test_silence_and_a_pure_tone_give_a_finite_frame_each_shift(rate, shift):
    waveforms = torch.stack([torch.zeros(rate), torch.sin(0.3 * torch.arange(rate))])
    features = LpcMelCepstra(rate, shift, frame_length=2 * shift)(waveforms)
    assert features.shape == (2, round(1 / shift) - 1, 33)
    assert features.isfinite().all()


@pytest.mark.parametrize("bad", [{"order": 0}, {"order": 256}, {"num_cepstra": 0}, {"warping": 1}])
def test_impossible_settings_are_refused(bad):
    with pytest.raises(AsrAdaptError, match="LPC needs"):
        LpcMelCepstra(**bad)
