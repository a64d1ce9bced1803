import subprocess

import pytest

from asradapt.corpus.timed_text import read_ctm
from asradapt.errors import AsrAdaptError
from asradapt.transcript.words import Word
from asradapt.weighting.agreement import Agreement
from asradapt.weighting.rover import Rover, votes

SCRIPT = "SIL S IY SIL K AE T SIL"


def by_phone(weights):
    return "".join(str(int(weight)) for weight in weights[::2])


@pytest.mark.parametrize(
    ("unit", "other", "expected"),
    [
        ("word", "sea cat", "11111111"),
        ("word", "sea bat", "11100000"),
        ("word", "see cat", "00001111"),
        ("word", "", "00000000"),
        ("syllable", "see bat", "11100000"),
        ("phone", "see bat", "11100111"),
        ("phone", "zebra cat", "00001111"),
    ],
)
def test_agreed_units_and_the_pauses_between_them_are_kept(segment_of, unit, other, expected):
    assert by_phone(Agreement(unit)(segment_of(SCRIPT, others=[other]))) == expected


def test_a_majority_keeps_what_unanimity_rejects(segment_of):
    segment = segment_of(SCRIPT, others=["sea bat", "tea cat"])
    assert by_phone(Agreement()(segment)) == "00000000"
    assert by_phone(Rover()(segment)) == "11111111"
    assert by_phone(Rover(0.1)(segment_of(SCRIPT, others=["sea bat", "sea bat"]))) == "11100000"


def test_too_few_recognisers_are_refused(segment_of):
    with pytest.raises(AsrAdaptError, match="others="):
        Agreement()(segment_of(SCRIPT))
    with pytest.raises(AsrAdaptError, match="others="):
        Rover()(segment_of(SCRIPT, others=["sea cat"]))


def timed(text):
    return [Word(word, 0.25 * at, 0.25 * at + 0.25) for at, word in enumerate(text.split())]


SYSTEMS = ["a x c d e extra f h", "a b c e f g h", "a b y d e f g h"]


def test_voting_repairs_errors_that_only_one_system_makes():
    voted = votes([text.split() for text in SYSTEMS])
    assert "".join(vote.word for vote in voted) == "abcdefgh"
    assert [round(3 * vote.share) for vote in voted] == [3, 2, 2, 2, 3, 3, 2, 3]
    assert votes([[], ["a"], []]) == []
    assert votes([["a"], ["b"], ["c"]]) == [("a", 1 / 3, 0)]


def test_voting_equals_nist_rover(require_program, tmp_path):
    command = [require_program("rover"), "-m", "meth1", "-o", tmp_path / "voted.ctm"]
    for number, text in enumerate(SYSTEMS):
        file = tmp_path / f"{number}.ctm"
        file.write_text("".join(f"t 1 {w.start} 0.25 {w.text} 1.0\n" for w in timed(text)))
        command += ["-h", file, "ctm"]
    subprocess.run(command, check=True, capture_output=True, timeout=20)
    expected = [word.text for word in read_ctm(tmp_path / "voted.ctm")["t"]]
    assert [vote.word for vote in votes([text.split() for text in SYSTEMS])] == expected
