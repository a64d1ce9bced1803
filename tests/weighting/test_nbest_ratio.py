import numpy as np
import pytest

from asradapt.errors import AsrAdaptError
from asradapt.weighting.nbest_ratio import NbestRatio

INF = np.inf


@pytest.mark.parametrize("offset", [0.0, -70.0])
@pytest.mark.parametrize(
    ("unit", "by_phone"),
    [
        ("phone", [INF, 2, INF, INF, INF, INF]),
        ("syllable", [INF, 2, 2, 2, INF, INF]),
        ("sentence", [2] * 6),
    ],
)
def test_the_ratio_is_the_scripted_margin_whatever_the_offset(segment_of, unit, by_phone, offset):
    segment = segment_of("SIL K|B:2 AE T T IY", offset=offset)
    np.testing.assert_allclose(NbestRatio(unit).confidences(segment), np.repeat(by_phone, 2))


def test_a_phone_that_only_the_language_model_prefers_is_rejected(segment_of):
    segment = segment_of("T IY K:0.25|B AE T")
    assert segment.hypothesis.words == ["tea", "cat"]
    assert NbestRatio()(segment).tolist() == [1, 1, 1, 1, 0, 0, 1, 1, 1, 1]


def test_homophones_and_silence_are_uncontested(segment_of):
    for script in "S IY", "SIL SIL":
        assert NbestRatio(threshold=100.0)(segment_of(script)).tolist() == [1] * 4


def test_only_the_n_best_compete(segment_of):
    segment = segment_of("K|B:1 AE T SIL T|S:3 IY")
    assert NbestRatio(candidates=2).confidences(segment)[[0, 8]].tolist() == [1, INF]
    assert NbestRatio(candidates=9).confidences(segment)[[0, 8]].tolist() == [1, 3]


@pytest.mark.parametrize("settings", [{"candidates": 1}, {"unit": "x"}, {"threshold": "high"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(AsrAdaptError, match=next(iter(settings))):
        NbestRatio(**settings)
