"""Finding what is not spoken as it is spelled: numbers, units and symbols."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from asradapt.text import numbers
from asradapt.text.units import UNITS, say_unit

_SYMBOLS = {
    "&": "and|ampersand",
    "%": "percent|mod|modulo",
    "°": "degrees|degree",
    "°C": "degrees celsius|degree celsius|degrees centigrade|degrees c|celsius",
    "°F": "degrees fahrenheit|degree fahrenheit|degrees f|fahrenheit",
    "+": "plus",
    "++": "plus plus",
    "+=": "plus equals",
    "=": "equals|equal|equal to|is equal to|is",
    "==": "equals|equals equals|equal equal|equal to|is equal to|double equals",
    "!=": "not equal to|is not equal to|not equals|not equal|does not equal",
    "<": "less than|is less than|smaller than|is smaller than",
    ">": "greater than|is greater than|more than|bigger than|larger than",
    "<=": "less than or equal to|is less than or equal to|at most",
    ">=": "greater than or equal to|is greater than or equal to|at least",
    "×": "times|by|multiplied by|cross",
    "÷": "divided by|over",
    "±": "plus or minus|plus minus",
    "≈": "approximately|is approximately|approximately equals|about|is about",
    "\u2212": "minus",
    "∞": "infinity",
    "√": "square root of|the square root of|root",
    "#": "sharp",
}
_SYNONYMS = {"≠": "!=", "≤": "<=", "≥": ">=", "+/-": "±"}
_SCALES = {
    "k": "thousand", "m": "million", "mn": "million", "b": "billion", "bn": "billion",
    "t": "trillion",
}  # fmt: skip
_MONTH = (
    "(?:Jan|Febr)uary|March|April|May|June|July|August|(?:Septem|Octo|Novem|Decem)ber"
    "|Jan|Feb|Aug|Sept?|Oct|Nov|Dec"
)
_MONTH_BEFORE = re.compile(rf"\b(?:{_MONTH})\.? $", re.IGNORECASE)
_MONTH_AFTER = re.compile(rf" (?:{_MONTH})\b", re.IGNORECASE)
_ONE_BEFORE = re.compile(r"(?:(?<![\d.,])1 ?|-)$")
_GREEK_WORD = re.compile("[Ά-ώ]{3}|[άέήίόύώ]")
_LATIN = re.compile(r"[A-Za-z\d=]")

_CURRENCY = "".join(numbers.CURRENCIES)
_UNIT = "|".join(map(re.escape, sorted(UNITS, key=len, reverse=True)))
_MERIDIEM = r"\ ?(?i:[ap]\.?m)\b"
_OPERAND_BEFORE = r"(?:(?<=[\w)\]])|(?<=[\w)\]]\ ))"
_CLUE = re.compile(r"[\d&%°+=<>#×÷±≈≠≤≥\u2212∞√Α-ω]|St")
_EXPRESSION = re.compile(
    rf"""(?P<time> \b(?P<hour>[012]?\d)
        (?: :(?P<minute>[0-5]\d)(?!:?\d) | (?:\.(?P<dotted>[0-5]\d))?(?={_MERIDIEM}) )
        (?P<meridiem>{_MERIDIEM})? )
    | (?P<fraction> \b(?<!/)(?P<top>[1-9]\d?)[/\u2044](?P<bottom>[2-9]|[1-9]\d\d?)(?![/.]?\d) )
    | (?P<power> (?<=[\w)])\^(?P<exponent>[-\u2212]?\d{{1,3}})(?!\.?\d) )
    | (?P<amount> (?P<minus>(?<![^\s(=])[-\u2212])? (?P<currency>[{_CURRENCY}]\ ?)?
        (?P<whole>\d{{1,3}}(?:,\d{{3}})+(?!\d) | \d+ | (?<![^\s({_CURRENCY}-])(?=\.\d))
        (?P<decimals>(?:\.\d+)*)
        (?: (?P<ordinal>(?i:st|nd|rd|th))\b | (?P<plural>'?s|'S|(?<=0)S)\b(?!/)
          | (?(currency) (?P<scale>(?i:\ (?:thousand|[mb]illion|trillion)|[kmbt]|\ ?[mb]n))\b | $^)
        )? )
    | (?P<unit> (?:(?<=\d)|(?<=\d[ -])) (?P<symbols>(?:{_UNIT})(?:/(?:{_UNIT})){{0,2}})
        (?:(?:\^|(?<=m))(?P<dimension>[23]))? (?![\w'+]) )
    | (?P<symbol> °\ ?[CF]\b | \+/- | [&%°×÷±≈≠≤≥\u2212∞√] | (?<=\w)\+\+(?!\+) | (?<=\b[CF])\#
        | {_OPERAND_BEFORE} (?:[+=!<>]?=|\+) (?=\ ?[-\w({_CURRENCY}"'√\u2212])
        | (?<=\w)\+(?![^\s,.]) | (?<![^\s(])\+(?=\d) | (?<=[\w)\]]\ )[<>](?=\ ?\d|\ [-\w(]) )
    | (?P<greek> [Α-ΡΣ-Ωα-ω] )
    | (?P<saint> \bSt\.?(?=\ [A-Z]) )""",
    re.VERBOSE,
)


class Expression(NamedTuple):
    """A stretch of a text. Its `readings`, the usual one first, are made as they are asked for."""

    start: int
    end: int
    readings: Iterator[str]


def find_expressions(text: str) -> Iterator[Expression]:
    """Those of a text in Unicode's form NFKC, in order."""
    if not _CLUE.search(text):
        return
    has_greek_symbols = not text.isascii() and _LATIN.search(text) and not _GREEK_WORD.search(text)
    for match in _EXPRESSION.finditer(text):
        if not match["greek"] or has_greek_symbols:
            yield Expression(*match.span(), _readings(match))


def greek_name(letter: str) -> str:
    return unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")


def _readings(match: re.Match[str]) -> Iterator[str]:
    match match.lastgroup:
        case "time":
            yield from _time_readings(match)
        case "fraction":
            yield from numbers.say_fraction(int(match["top"]), int(match["bottom"]))
        case "power":
            yield from numbers.say_power(int(match["exponent"].replace("\u2212", "-")))
        case "amount" if match["minus"]:
            yield from map(" ".join, product(("minus", "negative"), _amount_readings(match)))
        case "amount":
            yield from _amount_readings(match)
        case "unit":
            yield from _unit_readings(match)
        case "symbol":
            symbol = match[0].replace(" ", "")
            yield from _SYMBOLS[_SYNONYMS.get(symbol, symbol)].split("|")
        case "greek":
            yield greek_name(match[0])
        case _:
            yield from ("saint", "street")


def _time_readings(match: re.Match[str]) -> Iterator[str]:
    letters = re.findall("[a-z]", (match["meridiem"] or "").lower())
    minute = int(match["minute"] or match["dotted"] or 0)
    times = numbers.say_time(int(match["hour"]), minute, bool(letters))
    return map(" ".join, product(times, (" ".join(letters), "".join(letters))))


def _amount_readings(match: re.Match[str]) -> Iterator[str]:
    whole, decimals = match["whole"], match["decimals"]
    if match["currency"]:
        scale = (match["scale"] or "").strip().lower()
        symbol = match["currency"].strip()
        yield from numbers.say_money(symbol, whole, decimals, _SCALES.get(scale, scale))
    elif match["plural"]:
        name = "second" if whole == "1" and not decimals else "seconds"
        durations = [f"{said} {name}" for said in numbers.say_decimal(whole, decimals)]
        plurals = [] if decimals else list(numbers.say_plural(whole))
        is_plural = match["plural"] != "s" or whole.endswith("0") or whole == "1"
        yield from plurals + durations if is_plural else durations + plurals
        yield from (
            f"{said} {end}"
            for said in numbers.say_decimal(whole, decimals)
            for end in ("s", "second")
        )
    elif decimals:
        yield from numbers.say_decimal(whole, decimals)
    else:
        yield from (numbers.say_ordinal if match["ordinal"] else numbers.say_integer)(whole)
        if len(whole) <= 2:
            day, start = next(numbers.say_ordinal(whole)), match.start()
            if _MONTH_BEFORE.search(match.string, max(start - 12, 0), start):
                yield from (day, f"the {day}")
            elif _MONTH_AFTER.match(match.string, match.end()):
                yield from (day, f"{day} of", f"the {day} of")


def _unit_readings(match: re.Match[str]) -> Iterator[str]:
    written, start = match["symbols"], match.start()
    power = int(match["dimension"] or 1)
    as_spelled = " ".join(re.findall("[a-z]+", written.lower()))
    spelled = f"{as_spelled} {next(numbers.say_power(power)) if power > 1 else ''}"
    # "2 m" and "2 in" are as often a variable and a word.
    if as_spelled and power == 1 and (len(written) == 1 or written == "in"):
        yield spelled
    is_one = bool(_ONE_BEFORE.search(match.string, max(start - 2, 0), start))
    yield from say_unit(written.split("/"), power, is_one)
    if as_spelled:
        yield from (spelled, " ".join(as_spelled))
    if scale := _SCALES.get(written.lower()):
        yield scale
