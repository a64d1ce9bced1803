import numpy as np
import soundfile
import torch

from asradapt.audio.source import Source
from asradapt.features.base import FrontEnd
from asradapt.training.corpus import TrainingUtterance
from asradapt.training.feature_store import FeatureFile


class ChannelsFirst(FrontEnd):
    """Transposes its result, as a front end that ends in a convolution does."""

    def forward(self, waveforms):
        return torch.arange(12.0).reshape(1, 3, 4).transpose(1, 2)


def test_transposed_features_are_stored_as_they_are(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", 0.1 * np.sin(np.arange(8000)), 16000)
    utterance = TrainingUtterance(Source("a", str(path), path), "ann", ("word",))
    file = FeatureFile(tmp_path, [utterance] * 2, ChannelsFirst())
    file.extract(torch.device("cpu"))
    expected = [[0, 4, 8], [1, 5, 9], [2, 6, 10], [3, 7, 11]]
    assert [own.tolist() for own in file.features()] == [expected] * 2
