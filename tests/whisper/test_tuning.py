import pytest
import torch
from demo_talk import RATE, paragraphs

from asradapt.recognisers.whisper import Whisper
from asradapt.whisper.decoding import WhisperDecoder
from asradapt.whisper.differentiable import differentiable_decoder
from asradapt.whisper.tuning import Example, tuned

SECONDS = 2
SAID = ("Good", "morning,", "everyone.")
ODD = ("Good", "mourning,", "everyone.")


@pytest.fixture(scope="module")
def whisper():
    return Whisper("openai/whisper-tiny")


@pytest.fixture(scope="module")
def states(whisper):
    return whisper.encode([torch.from_numpy(paragraphs()[0][: SECONDS * RATE])])[0]


def test_its_probabilities_are_those_of_ctranslate2(whisper, states):
    pieces, first, owners = WhisperDecoder(whisper.network, "en").pieces_of(ODD)
    model = differentiable_decoder(whisper.name, torch.device("cpu"))
    found = model.log_probs(states, torch.tensor(pieces), torch.arange(first, len(pieces)))
    by_token = torch.zeros(len(ODD)).index_add(0, torch.from_numpy(owners), found)
    expected = [own.log_prob for own in whisper.score(states, SECONDS, ODD, "en")]
    assert by_token.tolist() == pytest.approx(expected, abs=0.3, rel=0.1)  # which has 8-bit weights
    assert expected[1] < -3


def test_a_tuning_raises_the_words_that_count(whisper, states):
    short = states[:300]
    tuning = whisper.fit([Example(lambda: short, ODD, [0, 2, 0])], "en")
    before, after = (
        whisper.score(tuned(states, own), SECONDS, ODD, "en")[1].log_prob for own in (None, tuning)
    )
    assert after > before + 1
    assert whisper.fit([Example(lambda: short, SAID, [0, 0, 0])], "en", tuning) is tuning
