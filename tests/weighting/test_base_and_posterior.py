import numpy as np
import pytest
import torch
import toy

from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment, Uniform
from asradapt.errors import AsrAdaptError
from asradapt.language.grammar import word_loop
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.decoder import Decoder
from asradapt.weighting.posterior import PosteriorConfidence


@pytest.fixture(scope="module")
def segment():
    """The word `ab` is doubtful, since the lexicon also spells its phones `ba`."""
    model = toy.speech_model()
    (homophone,) = model.lexicon.pronunciations("ab")
    model = model.replace(lexicon=model.lexicon.updated([homophone._replace(word="ba")]))
    decoder = Decoder(model, CpuEngine(), grammar=word_loop(model.language_model.vocabulary))
    features = toy.speak(model, "cab ab")[0]
    (found,) = decoder.recognise([features])
    return RecognisedSegment(0.0, features, found, decoder, model.acoustic_model)


def test_frames_count_by_the_confidence_of_their_word(segment):
    sure, doubtful = (word.confidence for word in segment.hypothesis.timed_words(0, 0.01))
    assert sure > doubtful + 0.2
    expected = np.repeat([sure, doubtful], [18, 12])
    np.testing.assert_allclose(PosteriorConfidence(0.0, 1.0).checked(segment), expected, atol=1e-3)
    assert PosteriorConfidence(doubtful + 0.1, 0).checked(segment).tolist() == [1] * 18 + [0] * 12
    assert torch.equal(PosteriorConfidence(0.0, 0).checked(segment), Uniform().checked(segment))


@pytest.mark.parametrize(
    "weights",
    [[1.0] * 30, torch.ones(29), -torch.ones(30), torch.ones(30) / 0, torch.zeros(30) / 0],
)
def test_impossible_weights_are_blamed_on_their_class(segment, weights):
    class Mine(FrameWeighting):
        def forward(self, segment):
            return weights

    with pytest.raises(AsrAdaptError, match="Mine returned"):
        Mine().checked(segment)
