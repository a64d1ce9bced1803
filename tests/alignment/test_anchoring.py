import random
from pathlib import Path

import pytest

from asradapt.alignment.anchoring import anchor
from asradapt.corpus.passages import spoken_words

TEXT = spoken_words((Path(__file__).parents[2] / "recipes/demo/talk.txt").read_text())


def misheard(words, share, seed):
    """Some words get another ending, as a recogniser's errors do."""
    generator = random.Random(seed)
    return [word[:-1] + "q" if generator.random() < share else word for word in words]


@pytest.mark.parametrize("seed", range(3))
def test_every_word_is_placed_despite_errors(seed):
    found = anchor(TEXT, misheard(TEXT, 0.4, seed))
    assert found.places == list(range(len(TEXT)))
    assert all(found.covered)


def test_speech_that_the_text_skips_is_not_covered():
    found = anchor(TEXT[:80] + TEXT[140:], TEXT)
    assert [at for at, covered in enumerate(found.covered) if not covered] == list(range(80, 140))
    assert None not in found.places


def test_text_that_was_never_spoken_has_no_place():
    found = anchor(TEXT, TEXT[:80] + TEXT[140:])
    assert [at for at, place in enumerate(found.places) if place is None] == list(range(80, 140))
    assert all(found.covered)


def test_another_text_of_the_same_length_is_refused():
    found = anchor(TEXT[:100], TEXT[140:240])
    assert found.places == [None] * 100
    assert not any(found.covered)


def test_a_word_heard_as_two_keeps_its_neighbours_in_place():
    heard = ["we", "wreck", "a", "nice", "speech", "every", "morning"]
    first, middle, *rest = anchor(["we", "recognise", "speech", "every", "morning"], heard).places
    assert (first, rest) == (0, [4, 5, 6])
    assert 1 <= middle <= 3


def test_either_side_may_be_empty():
    assert anchor(["rain"], []).places == [None]
    assert anchor([], TEXT).covered == [False] * len(TEXT)


@pytest.mark.parametrize("backwards", [False, True], ids=["before", "after"])
@pytest.mark.parametrize("edge", ["will rain", "it wills rains", "a bit will rain"])
def test_misheard_words_beside_an_omitted_sentence_are_placed(edge, backwards):
    first, last = "the farmers believe that ", " nobody took an umbrella"
    omitted = " our station was built on the northern hill some years ago"
    step = -1 if backwards else 1
    text, heard = (
        f"{first}{own}{last}".split()[::step] for own in ("it will rain", edge + omitted)
    )
    found = anchor(text, heard)
    assert None not in found.places
    assert [word for word, flag in zip(heard, found.covered) if not flag] == omitted.split()[::step]
