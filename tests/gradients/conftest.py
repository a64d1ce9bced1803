import pytest
import torch
import toy

from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings


@pytest.fixture(params=["cpu", pytest.param("k2", marks=pytest.mark.k2)])
def engine(request):
    return make_engine(request.param)


@pytest.fixture(scope="session")
def muddled():
    """A float64 decoder whose states overlap so much that many paths count, and some speech."""
    model = toy.speech_model()
    mixtures = toy.mixtures(torch.arange(model.hmm.num_states) % 3, streams=2, dim=2).double()
    model = model.replace(acoustic_model=mixtures.replace(means=mixtures.means / 8))
    features = toy.speak(model, "ab ba", frames_per_state=2)[0]
    return Decoder(model, make_engine("cpu"), DecodeSettings(lattice_beam=3.0)), features
