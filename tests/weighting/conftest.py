"""A recogniser whose features are its own frame scores, so that every figure can be worked out."""

import pytest
import torch

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.hmm import Hmm
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.features.mfcc import Mfcc
from asradapt.language.arpa import read_arpa
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel
from asradapt.transcript.words import Word

PHONES = ["SIL", "AE", "AH", "B", "IY", "K", "N", "S", "T"]
WORDS = {
    "cat": "K AE T",
    "bat": "B AE T",
    "sea": "S IY",
    "see": "S IY",
    "tea": "T IY",
    "cabin": "K AE B AH N",
    "unknit": "AH N N IY T",
}
# Alone, "bat" is likelier than "cat"; after "tea" it is the other way round.
UNIGRAMS = dict.fromkeys(["<s>", "</s>", *WORDS], -1.0) | {"bat": -0.9, "see": -1.5}


class Scripted(AcousticModel):
    def forward(self, features):
        return features


@pytest.fixture(scope="session")
def toy_decoder(tmp_path_factory):
    arpa = tmp_path_factory.mktemp("toy") / "toy.arpa"
    unigrams = "".join(f"{score} {word} 0\n" for word, score in UNIGRAMS.items())
    arpa.write_text(
        f"\\data\\\nngram 1={len(UNIGRAMS)}\nngram 2=1\n\n\\1-grams:\n{unigrams}\n"
        "\\2-grams:\n-0.3 tea cat\n\n\\end\\\n"
    )
    lexicon = Lexicon.from_pronunciations(
        Pronunciation(word, tuple(phones.split())) for word, phones in WORDS.items()
    )
    hmm = Hmm.context_independent(PHONES, ["SIL"], [2] * len(PHONES))
    model = SpeechModel(Mfcc(), Scripted(), hmm, lexicon, read_arpa(arpa), language_weight=1.0)
    return Decoder(model, make_engine("cpu", 1), DecodeSettings(beam=30.0, lattice_beam=12.0))


@pytest.fixture
def segment_of(toy_decoder):
    """Each phone lasts two frames and scores 0. `K|B:2` also gives B a score of -2 there."""

    def build(script, reference=None, others=(), offset=0.0):
        slots = script.split()
        features = torch.full((2 * len(slots), 2 * len(PHONES)), -50.0)
        for at, slot in enumerate(slots):
            for option in slot.split("|"):
                phone, _, cost = option.partition(":")
                for place in 0, 1:
                    features[2 * at + place, 2 * PHONES.index(phone) + place] = -float(cost or 0)
        features += offset
        [hypothesis] = toy_decoder.recognise([features])
        if reference is not None:
            [reference] = toy_decoder.align([features], [toy_decoder.word_graph(reference.split())])
        heard = [[Word(text, 0.0, 0.0) for text in other.split()] for other in others]
        model = toy_decoder.acoustic_model
        return RecognisedSegment(0.0, features, hypothesis, toy_decoder, model, reference, heard)

    return build
