"""Written text to the words that a speaker would say."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain

from asradapt.text.expressions import Expression, find_expressions

_ABBREVIATIONS = {
    "mr": ("mister",),
    "mrs": ("missus",),
    "dr": ("doctor",),
    "prof": ("professor",),
    "vs": ("versus",),
    "ok": ("okay",),
    "etc": ("et", "cetera"),
    "etcetera": ("et", "cetera"),
}

_APOSTROPHES = re.compile("[\u2018\u2019\u201b\u02bc\u2032\u00b4`]")
_UNSPOKEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff\ufe0f\u2122]")
_VULGAR_FRACTION = re.compile("[¼-¾\u2150-\u215e]")
_EXPONENT = re.compile("[⁻⁰¹²³⁴-⁹]+")
# Python's \w leaves out combining marks, which carry the vowels of many scripts.
_MARKS = "".join(c for c in map(chr, range(0x300, 0x3100)) if unicodedata.category(c)[0] == "M")
_LETTERS = rf"[^\W_](?:[^\W_]|[{_MARKS}])*"
_WORD = re.compile(rf"{_LETTERS}(?:'{_LETTERS})*")
_ASCII_WORD = re.compile(r"[a-z]+(?:'[a-z]+)*")
_SENTENCE_END = re.compile(
    r"""(?<![.!?\u2026])[.!?\u2026]+["'\u2019\u201d)\]_]*\s+(?=["'\u2018\u201c(\[_]*(?P<next>\w))
    | [\u3002\uff01\uff1f] | \n\s*\n""",
    re.VERBOSE,
)
_BEFORE_INNER_STOP = re.compile(r"\b(?:(?i:mrs?|ms|dr|prof|st|vs|fig|cf|e\.g|i\.e)|[A-HJ-Z])$")
_LONGEST_PLAUSIBLE_SENTENCE = 1000  # characters


def normalise(text: str) -> list[str]:
    """Lower-case words without punctuation, with numbers, units and titles spelled out in English.

    >>> normalise("Mr. O'Neil's well-known 2nd talk")
    ['mister', "o'neil's", 'well', 'known', 'second', 'talk']
    """
    text = plain_characters(text)
    words: list[str] = []
    done = 0
    for start, end, readings in find_expressions(text):
        words += _spelled_words(text[done:start]) + next(readings).split()
        done = end
    return words + _spelled_words(text[done:])


def spoken_by_token(tokens: Sequence[str]) -> list[list[str]]:
    """The normalised words of each written token, read in the context of the others.

    >>> spoken_by_token(["At", "50", "Hz."])
    [['at'], ['fifty'], ['hertz']]
    """
    plain = list(map(plain_characters, tokens))
    ends = list(accumulate(len(token) + 1 for token in plain))
    spoken: list[list[str]] = [[] for _ in tokens]
    for start, _, readings in words_and_expressions(" ".join(plain)):
        spoken[bisect_right(ends, start)] += next(readings).split()
    return spoken


def words_and_expressions(text: str) -> Iterator[Expression]:
    """All that is spoken in a text of `plain_characters`. A word has a single reading."""
    done = 0
    for expression in chain(find_expressions(text), [None]):
        end = expression.start if expression else len(text)
        for word in _WORD.finditer(text, done, end):
            if spoken := _spelled_words(word[0]):
                yield Expression(*word.span(), iter([" ".join(spoken)]))
        if expression:
            yield expression
            done = expression.end


def plain_characters(text: str) -> str:
    """The text in NFKC, with one kind of apostrophe, and `x^2` for a raised digit."""
    if text.isascii():
        return text
    text = _VULGAR_FRACTION.sub(r" \g<0>", _UNSPOKEN.sub("", text)).replace("º", "°")
    text = _EXPONENT.sub(r"^\g<0>", _APOSTROPHES.sub("'", text))
    return unicodedata.normalize("NFKC", text)


def _spelled_words(text: str) -> list[str]:
    words = (_ASCII_WORD if text.isascii() else _WORD).findall(text.lower())
    if _ABBREVIATIONS.keys().isdisjoint(words):
        return words
    return [spoken for word in words for spoken in _ABBREVIATIONS.get(word, (word,))]


def sentences(text: str) -> Iterator[list[str]]:
    """The normalised words of each sentence that has any."""
    return filter(None, map(normalise, written_sentences(text)))


def written_sentences(text: str) -> Iterator[str]:
    """Each sentence as it stands. Text without full stops has a sentence a line."""
    start = 0
    for end in _SENTENCE_END.finditer(text):
        if _ends_sentence(text, end):
            yield from _sentence_or_lines(text[start : end.end()])
            start = end.end()
    yield from _sentence_or_lines(text[start:])


def _ends_sentence(text: str, end: re.Match[str]) -> bool:
    if end["next"] is None or end[0].count("\n") > 1:
        return True
    if end[0][0] == "." and _BEFORE_INNER_STOP.search(text, max(end.start() - 5, 0), end.start()):
        return False
    # '"Why?" she asked' goes on, but a bare full stop ends a sentence in lower-case text too.
    return not end["next"].islower() or end[0].rstrip() == "."


def _sentence_or_lines(text: str) -> list[str]:
    is_prose = len(text) <= _LONGEST_PLAUSIBLE_SENTENCE and re.search("[.!?,;:]", text)
    return [text] if is_prose else text.split("\n")
