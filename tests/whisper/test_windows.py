import numpy as np
import pytest
import torch
from faster_whisper.feature_extractor import FeatureExtractor

from asradapt.errors import AsrAdaptError
from asradapt.whisper.log_mel import log_mel
from asradapt.whisper.windows import WINDOW_SAMPLES, pack_windows


@pytest.mark.parametrize("seed", range(5))
def test_every_sample_is_in_one_window_where_its_piece_says(seed):
    random = np.random.default_rng(seed)
    lengths = [1, WINDOW_SAMPLES, WINDOW_SAMPLES + 1, *random.integers(1, 1_100_000, 4)]
    waveforms = [1 + torch.rand(length) for length in random.permutation(lengths)]
    found = [[] for _ in waveforms]
    for window in pack_windows([len(samples) / 16000 for samples in waveforms]):
        samples = window.samples(waveforms)
        assert len(samples) <= WINDOW_SAMPLES
        for piece in window.pieces:
            found[piece.segment].append(samples.view(-1, 320)[piece.span].flatten())
    for pieces, whole in zip(found, waveforms):
        assert len(pieces) == -(-len(whole) // WINDOW_SAMPLES)
        assert torch.equal(torch.cat(pieces)[: len(whole)], whole)
        assert not torch.cat(pieces)[len(whole) :].any()


def test_a_window_is_filled_before_the_next_begins():
    windows = pack_windows([10, 15, 5, 0.01, 29.99])
    assert [[piece.offset for piece in own.pieces] for own in windows] == [[0, 500, 1250], [0], [0]]
    assert pack_windows([]) == []


@pytest.mark.parametrize("bands", [80, 128])
def test_the_spectrogram_is_that_of_faster_whisper(bands):
    samples = 0.1 * (torch.arange(40000.0).square() / 30000).sin() + 1e-3 * torch.randn(40000)
    padded = np.pad(samples.numpy(), (0, WINDOW_SAMPLES - len(samples)))
    expected = FeatureExtractor(bands)(padded, padding=0)
    np.testing.assert_allclose(log_mel([samples, 50 * samples], bands)[0], expected, atol=1e-3)


def test_a_window_over_30_s_is_refused():
    with pytest.raises(AsrAdaptError, match="at most 30 s"):
        log_mel([torch.zeros(WINDOW_SAMPLES + 1)], 80)
