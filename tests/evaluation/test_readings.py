import random
import re
import subprocess

import pytest

from asradapt.corpus.passages import Passage, Reference
from asradapt.corpus.references import read_references
from asradapt.evaluation.scoring import (
    ErrorCounts,
    align_transcript,
    score_paths,
    scored_places,
    word_correctness,
)
from asradapt.transcript.words import Transcript, Utterance, Word

SAME_SPEECH = """
$5M | $5 million | five million dollars | 5 million dollars | $5,000,000
a $5 bill | a five dollar bill | a 5-dollar bill
$2.50 | two dollars and fifty cents
5s | 5 s | 5 sec | five seconds | 5 seconds
10:00 a.m. | 10 AM | 10am | ten a m | ten A.M.
3:30pm | three thirty p.m. | 3.30 PM
105 | one hundred and five
105 | a hundred five
CS225 | C S two twenty-five | CS 225
1968 | 1,968 | one thousand nine hundred and sixty-eight
2009 | twenty oh nine
1,200 | twelve hundred | 1200
2,500,000 | 2.5 million | two point five million
0.05 | .05 | point oh five
-3 °C | −3°C | negative three degrees Celsius
1½ h | 1 1/2 hours | one and a half hours | 1.5 hrs
3/4 | three fourths | ¾
the '90s | the 90's | the nineties
May 5 | May 5th | May fifth
pages 3-5 | pages 3–5 | pages three to five
50% | 50 per cent | fifty percent
50 Hz | 50hz | fifty hertz
1 kg | one kilogram | 1 kilogramme | one kg
5 km/h | 5 kph | five kilometres per hour
9.8 m/s² | nine point eight meters per second squared | 9.8 m/s^2
20 m² | twenty square metres | 20m2
8GB | 8 gigabytes
8GB | eight G B
2 + 2 = 4 | 2+2=4 | two plus two equals four
x² ≤ 10^6 | x squared is less than or equal to ten to the sixth
a < b | a less than b
3x4 | 3 × 4 | three by four
C++ and C# | c plus plus and c sharp
take α and π | take alpha and pi
foo.cpp | foo dot cpp | foo dot c p p
#include | pound include
World War II | world war two | World War 2
OK | O.K. | okay
a PhD in the US | a Ph.D. in the U.S. | a p h d in the u s
e-mail | email | E-Mail
a café | a cafe
Schrödinger and the cat | Schrodinger and the cat
the colour's centre | the color's center
data set | dataset | data-set
alright | all right
JavaScript | java script | Javascript
"""
OTHER_SPEECH = """
15 | 50
5 kg | five kilometers
$5M | five dollars
2.5 | 25
-3 | 3
2 + 2 | two two
C++ | C
10 a.m. | 10 p.m.
5 | 5th
a part | apart
four | for
er ist schön | er ist schon
"""


def rows(table):
    return [line.split(" | ") for line in table.strip().split("\n")]


def counts(folder, reference, hypothesis, kinds=("txt", "txt")):
    paths = folder / f"reference.{kinds[0]}", folder / f"hypothesis.{kinds[1]}"
    for path, text in zip(paths, (reference, hypothesis)):
        path.write_text(text, encoding="utf-8")
    return sum(score_paths(*paths).values(), ErrorCounts())


@pytest.mark.parametrize("forms", rows(SAME_SPEECH), ids=lambda forms: forms[0])
def test_the_same_speech_has_no_errors_however_it_is_written(tmp_path, forms):
    for first in forms:
        for second in forms:
            found = counts(tmp_path, f"so {first} then", f"so {second} then")
            assert not found.errors, (first, second)


@pytest.mark.parametrize("forms", rows(OTHER_SPEECH), ids=lambda forms: forms[0])
def test_other_speech_has_errors(tmp_path, forms):
    for first, second in forms, forms[::-1]:
        assert counts(tmp_path, f"so {first} then", f"so {second} then").errors


def test_a_long_text_has_just_the_errors_that_were_put_in(tmp_path):
    generator = random.Random(0)
    sides = [], []
    for index, forms in enumerate(generator.choices(rows(SAME_SPEECH), k=400)):
        for side, word in zip(sides, ("right", "wrong" if index % 10 == 0 else "right")):
            side.append(f"and so {generator.choice(forms)} was the {word} thing\n")
    found = counts(tmp_path, *map("".join, sides))
    assert (found.substitutions, found.errors) == (40, 40)


def test_a_rare_reading_makes_no_error_cheaper(tmp_path):
    assert counts(tmp_path, "the U.S.A. won", "the won") == ErrorCounts(0, 3, 0, 5)


def test_places_follow_the_reading_that_was_chosen():
    texts = ["it", "is", "105", "kg", "sure"]
    words = tuple(Word(text, at, at + 1) for at, text in enumerate(texts))
    transcript = Transcript("talk", 5, (Utterance(0, 5, "ann", words),))
    reference = Reference((Passage.from_text("it is a hundred and five kilos surely"),))
    assert [heard for _, heard in align_transcript(reference, transcript)][2:7] == [
        *["a", "hundred", "and", "five", "kilos"]
    ]
    assert scored_places(reference, transcript) == [0, 1, 2, 2, 2, 2, 3, 4]
    assert word_correctness(reference, transcript) == [True, True, True, True, False]


def random_line(generator, words, depth=0):
    parts = []
    for _ in range(generator.randint(1, 3 if depth else 12)):
        if (kind := generator.random()) < 0.2 and depth < 2:
            options = [random_line(generator, words, depth + 1) for _ in range(2)]
            parts.append("{ " + " / ".join(options + ["@"] * (kind < 0.07)) + " }")
        else:
            parts.append(("({})" if kind > 0.85 else "{}").format(generator.choice(words)))
    return " ".join(parts)


def test_alternatives_optional_words_and_channels_as_in_sclite(tmp_path, require_program):
    generator, words = random.Random(0), ["red", "green", "blue", "pink", "gold", "teal"]
    stm, ctm = [], []
    for name in (f"talk{index:03}" for index in range(150)):
        for channel in "AB":
            stm.append(f"{name} {channel} {name}{channel} 0 99 {random_line(generator, words)}\n")
            said = generator.choices(words, k=generator.randint(1, 12))
            ctm += (f"{name} {channel} {at} 1 {word}\n" for at, word in enumerate(said))
    (tmp_path / "a.stm").write_text("".join(stm))
    (tmp_path / "a.ctm").write_text("".join(ctm))
    options = ["-r", "a.stm", "stm", "-h", "a.ctm", "ctm", "-D", "-o", "pra", "stdout"]
    report = subprocess.check_output([require_program("sclite"), *options], cwd=tmp_path, text=True)
    found = [list(map(int, row)) for row in re.findall(r"#I\) (\d+) (\d+) (\d+) (\d+)", report)]
    lines = [ErrorCounts(s, d, i, c + s + d) for c, s, d, i in found]
    expected = [first + second for first, second in zip(lines[::2], lines[1::2])]
    ours = score_paths(tmp_path / "a.stm", tmp_path / "a.ctm").values()
    # Of two alternatives that cost the same, sclite may take the other.
    ties = [(a, b) for a, b in zip(ours, expected, strict=True) if a != b]
    assert len(ties) <= 5 and all(abs(a.errors - b.errors) <= 1 for a, b in ties)


def test_a_mixed_recording_is_scored_against_all_channels(tmp_path):
    stm = "talk A ann 0 1 yes\ntalk B bob 1 2 no\n"
    ctm = "talk {} 0 1 yes\ntalk {} 1 1 no\n"
    errors = [
        counts(tmp_path, stm, ctm.format(*c), ("stm", "ctm")).errors for c in ("11", "12", "BA")
    ]
    assert errors == [0, 0, 2]


def test_no_rule_of_english_touches_another_language(tmp_path):
    (tmp_path / "a.stm").write_text("talk A ann 0 9 Ling2 { dix-sept / 17 } (euh) centre\n")
    reference = read_references(tmp_path / "a.stm", ["talk"])["talk"].read_with(str.split)
    words = tuple(Word(text, 0, 1) for text in ("ling2", "17", "center"))
    transcript = Transcript("talk", 9, (Utterance(0, 9, "ann", words),))
    assert align_transcript(reference, transcript) == [
        ("Ling2", "ling2"),
        ("17", "17"),
        ("euh", "euh"),
        ("centre", "center"),
    ]
