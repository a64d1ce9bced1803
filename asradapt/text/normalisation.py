"""Written text to the words that a speaker would say."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from num2words import num2words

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
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
}
_SPOKEN_SYMBOLS = {"&": " and ", "%": " percent ", "°": " degrees "}
_LONGEST_CARDINAL = 15  # Longer runs of digits are codes, and are read one by one.

_APOSTROPHES = re.compile("[\u2018\u2019\u201b\u02bc\u2032\u00b4`]")
_UNSPOKEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff\ufe0f\u2122]")
_VULGAR_FRACTION = re.compile("[¼-¾\u2150-\u215e]")
# Python's \w leaves out combining marks, which carry the vowels of many scripts.
_MARKS = "".join(c for c in map(chr, range(0x300, 0x3100)) if unicodedata.category(c)[0] == "M")
_WORD = re.compile(rf"\w[\w{_MARKS}]*(?:'\w[\w{_MARKS}]*)*")
_ASCII_WORD = re.compile(r"[a-z]+(?:'[a-z]+)*")
_DIGIT = re.compile(r"\d")
_SAINT = re.compile(r"\bSt\.? (?=[A-Z])")
_NUMBER = re.compile(
    r"""(?P<hour>\b[012]?\d):(?P<minute>[0-5]\d)(?![\d:])
    | (?P<numerator>\b[1-9])[/\u2044](?P<denominator>[2-9])(?![\d/])
    | (?P<minus>(?<![^\s(])[-\u2212])? (?P<currency>[$£€¥]\ ?)?
      (?P<whole>\d{1,3}(?:,\d{3})+(?!\d) | \d+ | (?<![^\s($£€¥-])(?=\.\d))
      (?P<decimals>(?:\.\d+)*)
      (?: (?P<ordinal>st|nd|rd|th)\b | (?P<plural>'?s)\b
        | (?P<scale>\ (?:thousand|[mb]illion|trillion))\b )?""",
    re.VERBOSE,
)
_SENTENCE_END = re.compile(
    r"""[.!?\u2026]+["'\u2019\u201d)\]_]*\s+(?=["'\u2018\u201c(\[_]*(?P<next>\w))
    | [\u3002\uff01\uff1f] | \n\s*\n""",
    re.VERBOSE,
)
_BEFORE_INNER_STOP = re.compile(r"\b(?:(?i:mrs?|ms|dr|prof|st|vs|fig|cf|e\.g|i\.e)|[A-HJ-Z])$")
_LONGEST_PLAUSIBLE_SENTENCE = 1000  # characters


def normalise(text: str) -> list[str]:
    """Lower-case words without punctuation, with numbers and titles spelled out in English.

    >>> normalise("Mr. O'Neil's well-known 2nd talk")
    ['mister', "o'neil's", 'well', 'known', 'second', 'talk']
    """
    if not text.isascii():
        text = _VULGAR_FRACTION.sub(r" \g<0>", _UNSPOKEN.sub("", text))
        text = unicodedata.normalize("NFKC", _APOSTROPHES.sub("'", text))
    if "St" in text:
        text = _SAINT.sub("saint ", text)
    text = text.lower().replace("_", " ")
    if _DIGIT.search(text):
        text = _NUMBER.sub(lambda match: f" {_say_number(match)} ", text)
    for symbol, spoken in _SPOKEN_SYMBOLS.items():
        text = text.replace(symbol, spoken)
    words = (_ASCII_WORD if text.isascii() else _WORD).findall(text)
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


def _say_number(match: re.Match[str]) -> str:
    if match["hour"]:
        return _say_time(int(match["hour"]), int(match["minute"]))
    if match["numerator"]:
        return _say_fraction(int(match["numerator"]), int(match["denominator"]))
    sign = "minus " if match["minus"] else ""
    whole, decimals, scale = match["whole"], match["decimals"], match["scale"] or ""
    if match["currency"]:
        return sign + _say_money(match["currency"].strip(), whole, decimals, scale)
    if len(whole) == 4 and 1100 <= int(whole) < 2100 and not (decimals or match["ordinal"]):
        spoken = _spell(int(whole), "year")
    else:
        spoken = _say_decimal(whole, decimals, "ordinal" if match["ordinal"] else "cardinal")
    if match["plural"]:
        spoken = re.sub("xs$", "xes", re.sub("ys$", "ies", f"{spoken}s"))
    return sign + spoken + scale


def _say_decimal(whole: str, decimals: str = "", form: str = "cardinal") -> str:
    digits = whole.replace(",", "")
    if not 0 < len(digits) <= _LONGEST_CARDINAL or (len(digits) > 1 and digits[0] == "0"):
        whole, decimals = "", digits + decimals
    head = [_spell(int(digits), form)] if whole else []
    return " ".join(head + ["point" if c == "." else _spell(int(c)) for c in decimals])


def _say_money(symbol: str, whole: str, decimals: str, scale: str) -> str:
    unit, units, cent, cents = _CURRENCIES[symbol]
    if scale or len(decimals) not in (0, 3) or decimals.count(".") > 1:
        return f"{_say_decimal(whole, decimals)}{scale} {units}"
    change = int(decimals[1:] or 0)
    parts = []
    if whole.strip("0") or not change:
        parts.append(f"{_say_decimal(whole or '0')} {unit if whole == '1' else units}")
    if change:
        parts.append(f"{_spell(change)} {cent if change == 1 else cents}")
    return " ".join(parts)


def _say_time(hour: int, minute: int) -> str:
    if minute == 0:
        return f"{_spell(hour)} o'clock"
    return f"{_spell(hour)} {'oh ' if minute < 10 else ''}{_spell(minute)}"


def _say_fraction(numerator: int, denominator: int) -> str:
    if numerator >= denominator:
        return f"{_spell(numerator)} {_spell(denominator)}"
    part = {2: "half", 4: "quarter"}.get(denominator) or _spell(denominator, "ordinal")
    return f"{_spell(numerator)} {part}{'s' if numerator > 1 else ''}"


@lru_cache(maxsize=4096)
def _spell(number: int, form: str = "cardinal") -> str:
    # American usage has no "and" in "one hundred five".
    return str(num2words(number, to=form)).replace(" and ", " ")
