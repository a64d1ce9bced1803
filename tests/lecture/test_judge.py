"""The judge with our real model, on texts that are wrong in known ways."""

from dataclasses import replace
from itertools import pairwise

import pytest
import torch
from demo_talk import RATE, decoder, paragraphs

from asradapt.adaptation.language.notes import add_notes
from asradapt.formats.lessons import Lesson, Mishearing, Misses, hears_nearly_as_well
from asradapt.lecture.combination import Evidence
from asradapt.lecture.course import Course
from asradapt.lecture.judge import Judge
from asradapt.lecture.window_aligner import WindowAligner
from asradapt.whisper.decoding import Text

OPENING = "Good morning, everyone."
MIDDLE = "Today I want to talk about rain,"
ENDING = "and about where the water goes after it falls."


@pytest.fixture(scope="module")
def judged(pronouncer, tokens, terms_of, sounds):
    """From the network's text to words. That network has no opinion of its own on any change."""
    base = decoder()
    features = base.model.front_end(torch.from_numpy(paragraphs()[0])[None])[0]
    [heard] = base.recognise([features])
    aligner = WindowAligner(base, pronouncer, features, base.acoustic_model, heard)

    def judge(text, notes="", mishearings=(), is_ours_equal=False, **changes):
        general = informed = base.language_model
        if notes:
            informed = add_notes(general, base.lexicon, [pronouncer.reader(notes)], pronouncer)[0]
        course = Course(terms_of(notes), sounds, mishearings, is_ours_equal)
        evidence = Evidence(
            *(tokens(text), [Text(tuple(text.split()), 0.0)], 0.0, heard, aligner),
            *(general, informed, course, pronouncer.reader),
            score=lambda written: [0.0] * len(written),
            listen_again=lambda _start, _end: [],
        )
        with torch.no_grad():
            return Judge().combine(replace(evidence, **changes))

    return judge


def written(words):
    return " ".join(word.written for word in words if word.written)


def test_a_right_text_is_kept_and_timed(judged):
    words = judged(f"{OPENING} {MIDDLE} {ENDING}")
    assert written(words) == f"{OPENING} {MIDDLE} {ENDING}"
    assert all(one.end <= other.start for one, other in pairwise(words))
    assert words[2].end < 1.85 < words[3].start + 0.1  # the pause after "everyone"
    assert words[-1].end <= len(paragraphs()[0]) / RATE


def test_words_that_were_never_said_are_dropped(judged):
    said = f"{OPENING} {MIDDLE} {ENDING}"
    assert written(judged(f"{said} Thanks for watching, please subscribe to my channel!")) == said


def test_skipped_speech_is_heard_again(judged, tokens):
    asked = []

    def listen_again(start, end):
        asked.append((start, end))
        return tokens(MIDDLE)

    assert (
        written(judged(f"{OPENING} {ENDING}", listen_again=listen_again))
        == f"{OPENING} {MIDDLE} {ENDING}"
    )
    [(start, end)] = asked
    assert 1.3 < start < 2.2 and 3 < end < 4.5


def test_a_word_that_only_the_network_heard_is_less_confident(judged):
    said, unmoved = f"{OPENING} {MIDDLE} {ENDING}", lambda own: [-20.0] * len(own)
    right, wrong = (
        judged(text, score=unmoved)[-4] for text in (said, said.replace("goes", "grows"))
    )
    assert (right.text, wrong.text) == ("goes", "grows")
    assert wrong.confidence < right.confidence and "goes" in wrong.alternatives


def test_a_term_takes_the_notes_spelling_and_says_what_it_replaced(judged):
    words = judged(f"{OPENING} {MIDDLE} {ENDING}", notes="Our product is WaterGoes.")
    [changed] = [word for word in words if word.replaces]
    assert (changed.written, changed.replaces) == ("WaterGoes", "water goes")


def test_a_correction_is_made_again_only_where_the_sound_supports_it(judged):
    said = f"{OPENING} {MIDDLE} {ENDING}"
    corrections = [Mishearing("spain", "rain", 1), Mishearing("water", "quota", 1)]
    assert written(judged(said.replace("rain", "Spain"), mishearings=corrections)) == said


def test_our_surer_words_win_only_where_ours_has_proved_equal(judged, tokens):
    said = f"{OPENING} {MIDDLE} {ENDING}"
    text = said.replace("water", "waiter")
    doubted = [replace(own, log_prob=-3.0 * (own.written == "waiter")) for own in tokens(text)]
    unmoved = {"tokens": doubted, "score": lambda own: [-20.0] * len(own)}
    assert written(judged(text, **unmoved)) == text
    words = judged(text, is_ours_equal=True, **unmoved)
    assert written(words) == said
    assert all(one.start < one.end <= other.start for one, other in pairwise(words))
    assert "waiter" in written(judged(text, "A Waiter.", is_ours_equal=True, **unmoved)).lower()


@pytest.mark.parametrize(
    ("misses", "network", "expected"),
    [
        ([(10, 12)], "tiny", True),
        ([(10, 12)], "base", False),
        ([(10, 12), (10, 30)], "tiny", False),
        ([(0, 0)], "tiny", False),
    ],
)
def test_ours_proves_equal_over_all_lessons_of_one_network(misses, network, expected):
    lessons = [Lesson("week", "", "tiny", (), (), Misses(*own)) for own in misses]
    assert hears_nearly_as_well(lessons, network) is expected
