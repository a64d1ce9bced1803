import math

import numpy as np
import pytest
import toy
from scipy.special import logit

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model, save_model
from asradapt.graph.pronunciations import FILLER
from asradapt.lattice.lattice import END, Lattice
from asradapt.search.calibration import Calibration, confidence_cues, warn_of_bad_fit
from asradapt.transcript.words import Transcript, Utterance, Word
from recipes.confidence.fit import Judged, fit


def lattice_of(*rivals):
    """A pause of 20 frames, then 99 frames of one of `rivals`: a word, its row, its probability."""
    rows = [(0, 1, FILLER, 0, 1), *((1, 2, *rival) for rival in rivals), (2, 3, END, -1, 1)]
    *links, shares = zip(*rows)
    scores, times = np.log(shares), np.int32([0, 20, 119, 119])
    return Lattice(times, *map(np.int32, links), scores, 0 * scores, None, None, None)


def test_the_cues_of_a_word_that_adaptation_made_sure():
    first = lattice_of((0, 5, 0.2), (1, 6, 0.7), (FILLER, 1, 0.1))
    adapted = lattice_of((0, 5, 0.9), (2, 7, 0.1))
    segment = [0.99 * (0.2**2 + 0.7**2), 0.99 * 0.1]
    expected = [[1, logit(0.9), logit(0.2), *segment], [1, logit(0.1), logit(0.001), *segment]]
    np.testing.assert_allclose(confidence_cues(adapted, np.array([1, 2]), first), expected)


def test_the_recipe_recovers_known_weights():
    random, weights = np.random.default_rng(0), [-1.0, 0.4, 0.2, 2.0, -1.5]
    cues = np.column_stack([np.ones(20_000), random.normal(size=(20_000, 4))])
    found = fit([Judged("talk", cues, random.logistic(size=len(cues)) < cues @ weights)])
    assert list(vars(found).values()) == pytest.approx(weights, abs=0.1)


def test_a_bundle_keeps_its_calibration_and_refuses_a_senseless_one(tmp_path):
    model = toy.speech_model().replace(calibration=Calibration(-2, 0.3, 0.1, 4, -5))
    save_model(model, tmp_path)
    assert load_model(tmp_path).calibration == model.calibration
    save_model(model.replace(calibration=Calibration(math.nan)), tmp_path)
    with pytest.raises(AsrAdaptError, match="inconsistent in its calibration"):
        load_model(tmp_path)


@pytest.mark.parametrize(
    ("count", "confidence", "warns"), [(30, 0.2, True), (30, 0.5, False), (3, 0.2, False)]
)
def test_many_doubtful_words_bring_a_warning(caplog, count, confidence, warns):
    words = (Word("a", 0, 1, confidence),) * count
    warn_of_bad_fit(Transcript("talk", 1, (Utterance(0, 1, "", words),)), "en-us")
    assert ("talk: fits the model en-us badly" in caplog.text) == warns
