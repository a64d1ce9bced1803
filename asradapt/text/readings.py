"""Every way in which an English text may be spoken or spelled, for scoring."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from asradapt.text.expressions import greek_name
from asradapt.text.normalisation import plain_characters, words_and_expressions
from asradapt.text.numbers import say_integer, say_ordinal
from asradapt.text.units import UNITS, say_unit

# Marks that one speaker passes over and another names.
_MARK_NAMES = {
    ".": "dot|point",
    "/": "slash|over|per|divided by|or",
    "-": "minus|dash|negative",
    "\u2013": "to|minus|through",
    "*": "times|star",
    "·": "times|dot",
    "#": "hash|pound|number|hashtag",
    "@": "at",
    "_": "underscore|sub",
    "^": "to the|to the power of",
    "~": "about|approximately|around|tilde",
    ":": "to|colon",
    "::": "colon colon",
    "->": "arrow",
    "→": "arrow|to|goes to",
    "--": "minus minus|dash dash",
    "<": "less than",
    ">": "greater than",
    "+": "plus",
    "=": "equals",
}
_OTHER_READINGS = {
    "alright": "all right",
    "approx": "approximately",
    "dept": "department",
    "dr": "drive",
    "eq": "equation",
    "fig": "figure",
    "jr": "junior",
    "ms": "miz|miss",
    "mt": "mount",
    "ok": "ok|o k",
    "okay": "ok|o k",
    "ph": "p h",
    "sr": "senior",
    "st": "street|saint",
    "vs": "v s",
}
_PHRASES = {"e.g.": "for example", "i.e.": "that is"}
# What is also written as two words. Any two words will not do: "a part" is not "apart".
_COMPOUNDS = {
    "cannot", "checkpoint", "codebase", "coursework", "database", "dataset", "email", "filename",
    "healthcare", "homework", "lifecycle", "login", "lookup", "midterm", "offline", "online",
    "percent", "runtime", "setup", "smartphone", "textbook", "timestamp", "username", "webpage",
    "website", "whitespace", "wifi", "workflow", "worksheet",
    "hashtable", "makefile", "javascript", "bandwidth", "backpropagation", "eigenvalue",
}  # fmt: skip
_PREFIXES = {"anti", "co", "multi", "non", "pre", "semi", "sub"}
_NOT_ONLY_UNITS = {"in", "um", "pm", "mm", "ma", "pa", "mi", "ms", "cal", "rad", "min"}
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_ROMAN = re.compile(r"(?=..)(X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_ONES = ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"]
_MOST_JOINED = 8


@dataclass(frozen=True)
class Term:
    """A word, a number, a unit or a symbol.

    Attributes:
        readings: the words that may be said for it. The first is that of `normalise`, and is empty
            for a mark that is usually silent.
        is_attached: whether only a hyphen or a dot parts it from the word before.
    """

    readings: tuple[tuple[str, ...], ...]
    is_attached: bool = False


def find_terms(text: str) -> list[Term]:
    """The terms of a text, in order."""
    text = plain_characters(text)
    terms: list[Term] = []
    done = 0
    for start, end, readings in words_and_expressions(text):
        gap, written = text[done:start], text[start:end]
        if names := _mark_names(gap, text[max(done - 1, 0) : done], written):
            terms.append(Term(_distinct(["", *names])))
        others = _other_readings(written, text[end : end + 3], text[max(start - 2, 0) : start])
        terms.append(
            Term(_distinct([*readings, *others]), done > 0 and gap in ("-", "\u2010", ".", "_"))
        )
        done = end
    return terms


def joined_spellings(terms: list[Term]) -> Iterator[tuple[int, int, str]]:
    """Each run `terms[first:end]` that may be written as one word, and that word or phrase."""
    spoken = [(at, term, term.readings[0]) for at, term in enumerate(terms) if term.readings[0]]
    for index, (first, _, words) in enumerate(spoken):
        joined, is_run, is_spelled = "".join(words), True, len(words[0]) == 1
        for count, (last, term, words) in enumerate(spoken[index + 1 : index + _MOST_JOINED]):
            is_pair = count == 0 and _may_be_compound(joined, words[0])
            is_spelled &= len(words[0].removesuffix("'s")) == 1
            is_run &= term.is_attached
            if len(words) > 1 or not (is_run or is_spelled or is_pair):
                break
            joined += words[0]
            yield first, last + 1, joined
            if is_spelled and "'" in joined:
                yield first, last + 1, joined.replace("'", "")
            if phrase := _PHRASES.get("".join(f"{letter}." for letter in joined)):
                yield first, last + 1, phrase


def _may_be_compound(first: str, second: str) -> bool:
    return first in _PREFIXES or first + second in _COMPOUNDS


def _mark_names(gap: str, before: str, after: str) -> list[str]:
    mark = gap.strip(' "()[]')
    is_between_numbers = before.isdigit() and after[0].isdigit()
    if mark == "-" and is_between_numbers:
        return ["to", "through", "minus", "dash"]
    is_punctuation = (mark in (".", ":") and gap[-1] != mark) or (
        gap == "-" and len(after) > 1 and after.isalpha() and before.isalpha()
    )
    return [] if is_punctuation or mark not in _MARK_NAMES else _MARK_NAMES[mark].split("|")


def _other_readings(written: str, after: str, before: str) -> Iterator[str]:
    lower = written.lower()
    if lower in _OTHER_READINGS:
        yield from _OTHER_READINGS[lower].split("|")
    symbol = written if written in UNITS else lower
    if symbol in UNITS and len(symbol) > 1 and lower not in _NOT_ONLY_UNITS:
        yield from say_unit([symbol], 1, False)
    if written.isalpha() and len(parts := _CAMEL_CASE.split(written)) > 1:
        yield " ".join(parts).lower()
    if roman := _ROMAN.fullmatch(written):
        digits = str(10 * len(roman[1]) + _ROMAN_ONES.index(roman[2]))
        ordinal = next(say_ordinal(digits))
        yield from (next(say_integer(digits)), ordinal, f"the {ordinal}")
    if len(lower) == 1 and "α" <= lower <= "ω":
        yield greek_name(lower)
    if lower == "x" and before.strip()[-1:].isdigit():
        yield from ("times", "by")
    if lower == "no" and re.match(r"\. ?\d", after):
        yield "number"


def _distinct(readings: list[str]) -> tuple[tuple[str, ...], ...]:
    return tuple(dict.fromkeys(tuple(reading.split()) for reading in readings))
