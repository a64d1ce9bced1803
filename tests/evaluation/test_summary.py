from dataclasses import replace

import pytest
from written_samples import written_talk

from asradapt.corpus.passages import Reference
from asradapt.evaluation.summary import ScoredRecording, summarise


def recording(**errors):
    """Each pass has so many wrong words. Only `whisper` and `combined` have written forms."""
    passes = {}
    for name, count in errors.items():
        talk = written_talk("no " * count + "yes " * (9 - count))
        [part] = talk.utterances
        plain = replace(part, words=tuple(replace(word, written=None) for word in part.words))
        passes[name] = (
            talk if name in ("whisper", "combined") else replace(talk, utterances=(plain,))
        )
    return ScoredRecording("talk", passes, Reference.from_transcript(written_talk("yes " * 9)))


@pytest.mark.parametrize("order", [1, -1])
def test_a_missing_pass_counts_as_the_closest_earlier_one(order):
    recordings = [
        recording(whisper=2),
        recording(baseline=8, whisper=3, combined=1),
        recording(baseline=9, whisper=4, adapted=6, combined=0),
    ]
    totals = summarise(recordings[::order])["passes"]
    assert [(total["name"], total["substitutions"]) for total in totals] == [
        ("baseline", 2 + 8 + 9),
        ("whisper", 2 + 3 + 4),
        ("adapted", 2 + 8 + 6),
        ("combined", 2 + 1 + 0),
    ]
