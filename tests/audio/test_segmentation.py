from itertools import pairwise

import numpy as np
import pytest
import soundfile
from lhotse import Recording

from asradapt.audio.segmentation import PauseSegmenter, Span, cuts_of
from asradapt.errors import AsrAdaptError


@pytest.fixture
def record(tmp_path):
    def of_noise(*parts):
        """Each part is a duration and a level."""
        levels = np.concatenate([np.full(round(16000 * time), level) for time, level in parts])
        samples = levels * np.random.default_rng(0).standard_normal(len(levels))
        soundfile.write(tmp_path / "a.wav", samples, 16000, "FLOAT")
        return Recording.from_file(tmp_path / "a.wav")

    return of_noise


def sentence(level=0.1):
    """8.5 seconds of words with short gaps."""
    return [(0.75, level), (0.15, 0.001)] * 9 + [(0.4, level)]


@pytest.mark.parametrize("pause", [(0.8, 0.001), (20, 0.001), (3, 0)])
@pytest.mark.parametrize("second_level", [0.1, 0.004])
def test_cuts_fall_between_sentences_and_keep_a_margin(record, pause, second_level):
    spans = PauseSegmenter()(record(pause, *sentence(), pause, *sentence(second_level), pause))
    assert len(spans) == 2
    for span, start in zip(spans, [pause[0], 2 * pause[0] + 8.5]):
        margins = start - span.start, span.end - start - 8.5
        assert all(0.2 <= margin <= 0.4 if pause[1] else abs(margin) < 0.03 for margin in margins)


def test_length_is_bounded_without_pauses_and_nothing_is_lost(record):
    spans = PauseSegmenter(max_duration=7)(record((70, 0.1)))
    assert max(span.end - span.start for span in spans) <= 7
    assert (spans[0].start, spans[-1].end) == (0, 70)
    assert all(one.end == other.start for one, other in pairwise(spans))


@pytest.mark.parametrize("part", [(5, 0), (0.01, 0.1)])
def test_silence_and_clicks_give_no_segments(record, part):
    assert PauseSegmenter()(record(part)) == []


def test_cuts_clamp_a_late_end_and_refuse_a_span_outside(record):
    recording = record((2, 0.1))
    (cut,) = cuts_of(recording, [Span(0.5, 2.3, "ann")])
    np.testing.assert_array_equal(cut.load_audio(), recording.load_audio()[:, 8000:])
    assert cut.supervisions[0].speaker == "ann"
    with pytest.raises(AsrAdaptError, match="not within"):
        cuts_of(recording, [Span(1, 60)])
