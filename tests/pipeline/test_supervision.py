from dataclasses import replace

import pytest
import torch
from demo_talk import TEXTS, decoder, paragraphs

from asradapt.adaptation.language.notes import add_notes
from asradapt.alignment.alignable import alignable
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Passage, Reference, spoken_words
from asradapt.features.batches import features_of
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk
from asradapt.transcript.words import Word

SAID = [spoken_words(text) for text in TEXTS]


def known_words(passages, heard=SAID):
    """Each paragraph is a segment of ten seconds."""
    job = Job(Source("talk", "talk", "unread"), Reference(tuple(passages)))
    talk = Talk(job, decoder(), None, 60.0)
    for place, words in enumerate(heard):
        timed = tuple(Word(word, 0, 0) for word in words)
        talk.segments.append(Segment(talk, 10.0 * place, 10.0 * place + 10, "a", words=timed))
    assign_known_words(talk)
    return [segment.known_words for segment in talk.segments]


def test_untimed_text_is_cut_where_the_segments_are():
    heard = [(words[0] + "s", *words[1:-1], "a", words[-1][1:]) for words in SAID]
    assert known_words([Passage(sum(SAID, ()))], heard) == SAID


def test_sloppy_times_do_no_harm():
    late = [Passage(words, 10.0 * at + 7, 10.0 * at + 16) for at, words in enumerate(SAID)]
    assert known_words(late) == SAID


def test_exact_times_are_trusted_however_bad_the_first_pass():
    exact = [Passage(words, 10.0 * at, 10.0 * at + 10) for at, words in enumerate(SAID)]
    assert known_words(exact, [("wrong",)] * 6) == SAID


def test_segments_that_the_text_does_not_match_get_nothing():
    shortened, padded = SAID[1][:20] + SAID[1][45:], SAID[4][:20] + ("lemon",) * 9 + SAID[4][20:]
    text = [SAID[0], shortened, SAID[2], padded, SAID[5]]
    assert known_words(map(Passage, text)) == [SAID[0], None, SAID[2], None, None, SAID[5]]


def test_a_word_without_a_pronunciation_spoils_only_its_segment():
    text = [Passage(words) for words in SAID]
    text[0] = replace(text[0], words=("雨", *SAID[0][1:]))
    assert known_words(text) == [None, *SAID[1:]]


@pytest.fixture(scope="module")
def features():
    return features_of(
        decoder().model.front_end, torch.from_numpy(paragraphs()[0]), decoder().model.device
    )


def test_new_words_can_be_aligned_but_not_recognised(features):
    words = ["goodmorning", *SAID[0][2:]]
    extended, added = alignable(decoder(), words, Pronouncer(decoder().lexicon))
    assert {entry.word for entry in added} == {"goodmorning"}
    assert extended.align([features], [extended.word_graph(words)])[0].words == words
    before, after = (each.recognise([features])[0].lattice for each in (decoder(), extended))
    assert after.words.tolist() == before.words.tolist()
    assert after.scores.tolist() == before.scores.tolist()


def test_notes_bring_in_a_word_that_only_the_lexicon_had():
    base = decoder()
    word = next(w for w in base.lexicon.vocabulary.words if w.isalpha() and not base.can_align(w))
    model, lexicon, _ = add_notes(
        base.language_model, base.lexicon, [[word]], Pronouncer(base.lexicon)
    )
    assert base.with_language_model(model, lexicon).can_align(word)
