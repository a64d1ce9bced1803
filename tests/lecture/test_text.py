"""The parts that need no sound: tokens, tidying, terms, prompts and corrections."""

import random

import pytest
from demo_talk import decoder

from asradapt.audio.segmentation import Span
from asradapt.formats.lessons import Lesson, Mishearing
from asradapt.lecture.corrections import compare
from asradapt.lecture.course import Course
from asradapt.lecture.forgetting import without_entry
from asradapt.lecture.tidying import without_disfluencies
from asradapt.recognisers.packed import pack_spans
from asradapt.transcript.words import Word
from asradapt.whisper.decoding import written_tokens
from asradapt.whisper.loops import without_loops


def written(tokens):
    return " ".join(token.written for token in tokens)


def test_tokens_are_spoken_as_a_lecturer_says_them(tokens):
    found = tokens("Open foo.cpp - it's $5, in C++.")
    assert [(own.written, " ".join(own.spoken)) for own in found] == [
        ("Open", "open"),
        ("foo.cpp -", "foo dot cpp"),
        ("it's", "it's"),
        ("$5,", "five dollars"),
        ("in", "in"),
        ("C++.", "c plus plus"),
    ]


def test_a_script_without_spaces_is_cut_at_each_character():
    assert written_tokens("今日は、GPUを使う。") == ("今", "日", "は、", "GPU", "を", "使", "う。")


@pytest.mark.parametrize(
    ("heard", "expected"),
    [
        ("Um, so we, we could start, uh.", "So we could start."),
        ("What are, what are the targets?", "What are the targets?"),
        (
            "It is very, very big, and he had had 1 1 2.",
            "It is very, very big, and he had had 1 1 2.",
        ),
        ("This is it. It works.", "This is it. It works."),
    ],
)
def test_only_hesitations_and_restarts_go(tokens, heard, expected):
    assert written(without_disfluencies(tokens(heard))) == expected


def test_a_loop_is_cut_short():
    looping = ["Well,", *["thank", "you."] * 40, "Bye."]
    assert without_loops(looping) == ["Well,", *["thank", "you."] * 3, "Bye."]


def test_terms_are_the_unusual_words_in_their_own_spelling(terms_of):
    terms = terms_of("INTRODUCTION", "The linker reads foo.cpp and CXXFLAGS.", "We use Verilog.")
    found = {term.written for term in terms.all}
    assert {"linker", "foo.cpp", "CXXFLAGS", "Verilog"} <= found
    assert not {"the", "The", "and", "use", "INTRODUCTION"} & found
    assert terms.spelled_like(["CXX", "flags,"]).written == "CXXFLAGS"
    assert terms.spelled_like(["Foo", "dot", "CPP."]).written == "foo.cpp"


def test_a_slip_with_an_apostrophe_is_no_term(terms_of):
    terms = terms_of(
        *["Thats why we dont trust the variable s in Valgrind or whatever' it is."] * 3
    )
    assert [term.written for term in terms.all if " " not in term.written] == ["Valgrind"]
    assert terms.spelled_like(["that's"]) is terms.spelled_like(["variables"]) is None


def test_of_two_thousand_terms_a_prompt_has_those_that_were_heard(terms_of, sounds):
    general, choose = decoder().language_model, random.Random(0)
    scores = general.unigram_log_probs().tolist()
    rare = [w for w, score in zip(general.vocabulary.words, scores) if score < -14 and w.isalpha()]
    words = choose.sample(rare, 2000)
    course = Course(terms_of(*words), sounds)
    assert len(course.terms) == 2000
    first, second = course.prompts([["the", words[1999]], ["a", words[7], "here"]])
    assert (first, second) == (f"{words[7]}, {words[1999]}.", f"{words[1999]}, {words[7]}.")
    assert course.prompts([["nothing", "of", "that"]]) == [""]


def test_captions_get_back_what_they_left_out_and_lose_their_typos(tokens, terms_of, sounds):
    heard = "Okay so we we compile food with client, you know, and programming is fun."
    captions = "We compile foo with clang, and programmming is fun."
    is_word = decoder().lexicon.__contains__
    found = compare([tokens(heard)], [tokens(captions)], terms_of(captions), sounds, is_word)
    said = " ".join(word for token in found.said[0] for word in token.spoken)
    assert said == "okay so we we compile foo with clang you know and programming is fun"
    assert found.sentences == ["We compile foo with clang, and programming is fun."]
    assert found.mishearings == {("food", "foo"): 1, ("client", "clang"): 1}


def test_a_window_without_captions_teaches_nothing(tokens, terms_of, sounds):
    windows = [
        tokens("The sun warms the surface of the sea."),
        tokens("Any questions about that? " * 4),
    ]
    found = compare(windows, windows[:1], terms_of(), sounds, lambda _word: True)
    assert list(map(written, found.said)) == [written(windows[0]), ""]


def test_an_entry_is_removed_and_nothing_else():
    rows = (
        Mishearing("food", "foo", 2),
        Mishearing("few", "foo", 1),
        Mishearing("client", "clang", 1),
    )
    lessons = (Lesson("week1", "a", "tiny", ("Build Foo, with clang.",), rows),)
    assert without_entry(lessons, "food -> foo")[0].mishearings == rows[1:]
    [left] = without_entry(lessons, "foo")
    assert (left.sentences, left.mishearings) == (("Build", "with clang."), rows[2:])
    assert without_entry(lessons, "week1") == ()
    assert without_entry(lessons, "bar") == lessons


def test_a_time_in_a_window_leads_back_to_the_recording():
    spans = [Span(1, 11, "a"), Span(50, 60, "a"), Span(70, 140, "a"), Span(150, 151, "b")]
    first, *long, last = pack_spans(spans)
    assert (len(long), last.first_span.speaker) == (3, "b")
    assert first.in_recording(Word("x", 12, 12.5)) == Word("x", 52, 52.5)
    assert first.in_recording(Word("x", 9.5, 10.2)) == Word("x", 10.5, 11)
    assert long[1].in_recording(Word("x", 1, 2)).start == pytest.approx(70 + 70 / 3 + 1, abs=0.02)
