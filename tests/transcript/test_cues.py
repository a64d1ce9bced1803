import random
import unicodedata

import pytest
from written_samples import written_talk

from asradapt.transcript.cues import make_cues


def layout(*lines, pace=0.3):
    return ["|".join(cue.lines) for cue in make_cues(written_talk(*lines, pace=pace))]


def columns(line):
    return sum(
        0
        if unicodedata.category(mark) == "Mn"
        else 1 + (unicodedata.east_asian_width(mark) in "WF")
        for mark in line
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "We compile it once. Then the linker joins all the object files. Is that clear to you?",
            [
                "We compile it once.",
                "Then the linker joins|all the object files.",
                "Is that clear to you?",
            ],
        ),
        (
            "If the file has changed since the last build, make runs the compiler on it again.",
            [
                "If the file has changed|since the last build,",
                "make runs the compiler on it again.",
            ],
        ),
        (
            "When it fails, the linker names the missing symbol.",
            ["When it fails,|the linker names the missing symbol."],
        ),
        ("This is the +0.6 only way to do it.", ["This is the only way to do it."]),
        ("Yes. That is all there is to it.", ["Yes. That is all there is to it."]),
    ],
)
def test_cues_and_lines_end_at_sentences_and_clauses(text, expected):
    assert layout(text) == expected


@pytest.mark.parametrize(
    "pair", ["Dr. Smith", "e.g. Python", "of the linker", "vraiment ?", "« oui"]
)
def test_what_belongs_together_stays_on_one_line(pair):
    for before in range(1, 16):
        cues = layout(f"{'word ' * before}{pair} {'word ' * (16 - before)}end.")
        assert any(pair in cue for cue in cues), cues


def test_a_token_is_shown_for_as_long_as_its_words_take():
    long = "$1,250.=one_thousand_two_hundred_and_fifty_dollars"
    talk = written_talk(" ".join([f"It costs {long}"] * 9), pace=0.45)
    cues = make_cues(talk)
    assert " ".join(line for cue in cues for line in cue.lines) == talk.written
    for word in talk.words:
        [cue] = [cue for cue in cues if cue.start_ms < 500 * (word.start + word.end) < cue.end_ms]
        assert word.text in " ".join(token.spoken for row in cue.rows for token in row)


@pytest.mark.parametrize(
    "vocabulary",
    [
        "これ は 音声 認識 の 講義 です。 そして、 Python",
        "ภาษา ไทย ไม่ มี ช่องว่าง",
        "语音 识别 的 课程。",
    ],
)
def test_scripts_without_spaces_get_none_and_fit_by_their_width(vocabulary):
    generator = random.Random(0)
    tokens = [token for _ in range(30) for token in generator.sample(vocabulary.split(), 4)]
    lines = "|".join(layout(" ".join(tokens), pace=0.15)).split("|")
    assert "".join(lines).replace("Python Python", "PythonPython") == "".join(tokens)
    assert 30 < max(map(columns, lines)) <= 42


@pytest.mark.parametrize("text", ["the word 你好 means hello", "한국어는 띄어 씁니다"])
def test_other_scripts_keep_their_spaces(text):
    assert layout(text) == [text] == [written_talk(text).written]
