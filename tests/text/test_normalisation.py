import pytest
from language_samples import mutations

from asradapt.text.normalisation import normalise, sentences, spoken_by_token
from asradapt.text.readings import find_terms


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("“Don’t,” said Mr. O'Neil—well-known.", "don't said mister o'neil well known"),
        ("mrs u.s. a. etc. St. Paul", "missus u s a et cetera saint paul"),
        (
            "in 1968, 2009 and the 1990s",
            "in nineteen sixty eight two thousand nine and the nineteen nineties",
        ),
        ("1,200 and 21st", "one thousand two hundred and twenty first"),
        ("-3.50% & .5", "minus three point five zero percent and point five"),
        ("$1.05 £2 million", "one dollar five cents two million pounds"),
        ("pages 3-5 at 10:05", "pages three five at ten oh five"),
        ("¾ of 007", "three quarters of zero zero seven"),
        ("Naïve ﬁle _hy\u00adphen_ हिन्दी 音声", "naïve file hyphen हिन्दी 音声"),
        ("1 kg, 5 km/h, 20 °C", "one kilogram five kilometers per hour twenty degrees celsius"),
        ("$5M in 5s at 10:00 a.m.", "five million dollars in five seconds at ten a m"),
        ("C++: x² + 2 = π", "c plus plus x squared plus two equals pi"),
        ("η γάτα", "η γάτα"),
        ("9" * 5000, "nine " * 5000),
    ],
    ids=lambda text: text[:12],
)
def test_written_text_becomes_spoken_words(written, spoken):
    assert normalise(written) == spoken.split() == normalise(spoken)


def test_sentences_end_at_stops_but_not_at_titles_or_wrapped_lines():
    text = 'Dr. J. Watson came\nhome. "Why?" she asked.\n\nno stops\nhere'
    expected = ["doctor j watson came home", "why she asked", "no stops", "here"]
    assert [" ".join(words) for words in sentences(text)] == expected


def test_fuzz():
    text = "At 10:05 Dr. O'Neil paid $1,200.50 for 3/4 of the 21st, -0.5% in the 1990s. £2 million!"
    pieces = [*"0.,:/-$¥½²٣ \n'", "th", "00", "9" * 20]
    for changed in mutations(text, 0, 1000, pieces):
        words = [word for sentence in sentences(changed) for word in sentence]
        assert words and not any(letter.isdecimal() for word in words for letter in word)


def test_every_way_of_reading_a_text_gives_the_same_words():
    text = "At 10:05 p.m. St. John paid $5 million, 2 km/h² + 3/4 = -0.5% for C++ and α in x.cpp"
    for changed in mutations(text, 1, 500, [*"0.,:/-$^_½²°é '", "th", "kg"]):
        words = normalise(changed)
        assert [word for term in find_terms(changed) for word in term.readings[0]] == words
        assert [word for own in spoken_by_token(changed.split(" ")) for word in own] == words
