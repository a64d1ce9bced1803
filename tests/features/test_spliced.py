import numpy as np
import pytest
import torch

from asradapt.errors import AsrAdaptError
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced, splice


def noise(*shape):
    return 0.1 * torch.randn(shape, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("length", [1, 9])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (1, 2), (3, 3)])
def test_splicing_is_a_sliding_window_that_repeats_the_edges(length, before, after):
    features = noise(2, length, 3)
    padded = np.pad(features.numpy(), [(0, 0), (before, after), (0, 0)], "edge")
    windows = [padded[:, at : at + before + 1 + after].reshape(2, -1) for at in range(length)]
    np.testing.assert_array_equal(splice(features, before, after), np.stack(windows, 1))


@pytest.mark.parametrize(("keep_deltas", "dim"), [(False, 13), (True, 39)])
def test_projecting_on_the_middle_frame_gives_the_inner_features(keep_deltas, dim):
    inner, waveforms = Mfcc(), noise(2, 4000)
    front_end = Spliced(inner, torch.eye(4 * 13)[13:26], 1, 2, keep_deltas)
    torch.testing.assert_close(front_end(waveforms), inner(waveforms)[..., :dim])


def test_a_projection_can_compute_the_deltas():
    inner, waveforms, identity = Mfcc(), noise(1, 4000), torch.eye(5 * 13)
    front_end = Spliced(inner, identity[-13:] - identity[:13], 2, 2, keep_deltas=False)
    torch.testing.assert_close(front_end(waveforms), inner(waveforms)[..., 13:26])


@pytest.mark.parametrize(("before", "after"), [(1, 1), (-1, 1)])
def test_a_projection_must_fit_its_window(before, after):
    with pytest.raises(AsrAdaptError, match="does not fit a window"):
        Spliced(Mfcc(), torch.eye(4 * 13), before, after, keep_deltas=False)
