import random
import re
import subprocess

import kaldialign
import pytest

from asradapt.audio.segmentation import Span
from asradapt.corpus.passages import Passage, Reference
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.scoring import (
    ErrorCounts,
    align_transcript,
    score_passages,
    score_paths,
    word_correctness,
)
from asradapt.transcript.edit_distance import align_words
from asradapt.transcript.files import write_transcript
from asradapt.transcript.words import Transcript, Utterance, Word


def transcript_of(text, name="talk"):
    words = tuple(Word(word, at, at + 1) for at, word in enumerate(text.split()))
    return Transcript(name, len(words), (Utterance(0, len(words), "ann", words),))


def test_counts_equal_those_of_sclite(tmp_path, require_program):
    generator = random.Random(0)
    sides = {
        side: [generator.choices("abcde", k=generator.randint(0, 150)) for _ in range(200)]
        for side in ("ref", "hyp")
    }
    for side, lines in sides.items():
        text = "".join(f"{' '.join(words)} (s_{n:03})\n" for n, words in enumerate(lines))
        (tmp_path / side).write_text(text)
    options = ["-r", "ref", "trn", "-h", "hyp", "trn", "-i", "spu_id", "-o", "pra", "stdout"]
    report = subprocess.check_output([require_program("sclite"), *options], cwd=tmp_path, text=True)
    expected = [tuple(map(int, row)) for row in re.findall(r"#I\) \d+ (\d+) (\d+) (\d+)", report)]
    counts = map(ErrorCounts.from_alignment, map(align_words, *sides.values()))
    assert [(c.substitutions, c.deletions, c.insertions) for c in counts] == expected


@pytest.mark.parametrize("lengths", [(3000, 2500), (5, 2000), (2000, 1), (0, 3), (0, 0)])
def test_long_alignments_keep_every_word_at_the_least_cost(lengths):
    generator = random.Random(1)
    reference, hypothesis = (generator.choices("abcdefg", k=length) for length in lengths)
    pairs = align_words(reference, hypothesis)
    assert [word for word, _ in pairs if word] == reference
    assert [word for _, word in pairs if word] == hypothesis
    costs = [
        sum((4 if a and b else 3) for a, b in alignment if a != b)
        for alignment in (pairs, kaldialign.align(reference, hypothesis, "", sclite_mode=True))
    ]
    assert costs[0] == costs[1]


def test_transcripts_are_normalised_and_ignored_spans_dropped():
    passages = Passage(("mister", "well", "known")), Passage(("said", "so", "today"))
    reference = Reference(passages, ignored=(Span(2, 3),))
    transcript = transcript_of("mr well-known cough sad so")
    counts = ErrorCounts.from_alignment(align_transcript(reference, transcript))
    assert counts == ErrorCounts(1, 1, 0, 6)
    assert (counts.wer, counts.accuracy) == pytest.approx((100 / 3, 200 / 3))
    assert score_passages(reference, transcript) == [
        ErrorCounts(0, 0, 0, 3),
        ErrorCounts(1, 1, 0, 3),
    ]
    assert word_correctness(reference, transcript) == [True, True, True, False, True]
    letters = align_transcript(reference, transcript, "character")
    assert ErrorCounts.from_alignment(letters) == ErrorCounts(0, 6, 0, 26)


@pytest.mark.parametrize(
    "hypothesis", ["", *(f"my talk.{s}" for s in ("ctm", "srt", "txt", "json"))]
)
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.stm", "my_talk 1 ann 0 9 it is 2 words"), ("a.txt", "It is 2 words.")],
)
def test_any_output_scores_against_any_reference(tmp_path, hypothesis, name, text):
    write_transcript(transcript_of("it is too words", "my talk"), tmp_path / "run")
    (tmp_path / "run" / "summary.json").write_text("{}")
    (tmp_path / name).write_text(text)
    scores = score_paths(tmp_path / name, tmp_path / "run" / hypothesis)
    assert list(scores.values()) == [ErrorCounts(1, 0, 0, 4)]


def test_kaldi_texts_are_paired_by_utterance(tmp_path, caplog):
    (tmp_path / "ref.txt").write_text("u1 a b\nu2 c\nu3 d\n")
    (tmp_path / "hyp.txt").write_text("u2\nu1 a b\n")
    scores = score_paths(tmp_path / "ref.txt", tmp_path / "hyp.txt")
    assert scores == {"u1": ErrorCounts(0, 0, 0, 2), "u2": ErrorCounts(0, 1, 0, 1)}
    assert "not scored" in caplog.text
    (tmp_path / "hyp.txt").write_text("v1 a\nv2 b\n")
    with pytest.raises(AsrAdaptError, match="matches no recording"):
        score_paths(tmp_path / "ref.txt", tmp_path / "hyp.txt")
