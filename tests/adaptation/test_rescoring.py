import numpy as np
import pytest
import toy

from asradapt.adaptation.rescoring import with_acoustic_scores
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine


@pytest.fixture(params=[1, 3], ids=["geometric", "discrete durations"])
def heard(request):
    model = toy.speech_model()
    acoustics = model.acoustic_model
    blurred = acoustics.replace(covariances=60 * acoustics.covariances)
    model = model.replace(hmm=toy.triphone_hmm(durations=request.param), acoustic_model=blurred)
    decoder = Decoder(model, make_engine("cpu"))
    features = [toy.speak(toy.speech_model(), text, 4, 1)[0] for text in toy.TEXT[:3]]
    return decoder, features, [found.lattice for found in decoder.recognise(features)]


def test_the_same_model_gives_every_path_its_old_score(heard):
    decoder, features, lattices = heard
    again = with_acoustic_scores(decoder, decoder.acoustic_model, features, lattices)
    assert max(len(own.words) - len(own.best_path()) for own in lattices) > 0
    for old, new in zip(lattices, again, strict=True):
        best = old.best_path()
        assert new.scores[best].sum() == pytest.approx(old.scores[best].sum(), abs=1e-2)
        np.testing.assert_allclose(new.posteriors(), old.posteriors(), atol=1e-3)


def test_another_model_changes_each_arc_by_its_frames_scores(heard):
    decoder, features, lattices = heard
    old = decoder.acoustic_model
    new = old.replace(means=old.means + 0.5)
    before, after = (
        with_acoustic_scores(decoder, own, features, lattices)[2] for own in (old, new)
    )
    gains = (new(features[2][None]) - old(features[2][None]))[0].numpy()
    expected = [gains[after.alignment(np.array([arc]))].sum() for arc in range(len(after.words))]
    found = (after.acoustic_scores - before.acoustic_scores) / decoder.acoustic_scale
    np.testing.assert_allclose(found, expected, atol=1e-2)
