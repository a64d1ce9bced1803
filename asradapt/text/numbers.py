"""The ways in which an English speaker reads a number. Each function yields the usual one first."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

from num2words import num2words

CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
_LONGEST_CARDINAL = 15  # Longer runs of digits are codes, and are read one by one.
_LEADING_ONE = re.compile(r"^one(?= (?:hundred|thousand|\w+illion))")


def say_integer(whole: str, may_be_year: bool = True) -> Iterator[str]:
    """`whole` is digits, perhaps grouped by commas."""
    digits = whole.replace(",", "")
    if len(digits) > _LONGEST_CARDINAL or (len(digits) > 1 and digits[0] == "0"):
        yield from _digit_by_digit(digits)
        if len(digits) <= _LONGEST_CARDINAL:
            yield _spell(int(digits))
        return
    value = int(digits)
    if may_be_year and len(whole) == 4 and 1100 <= value < 2100:
        yield _spell(value, "year")
    yield from _with_and_without_and(value, "cardinal")
    hundreds, rest = divmod(value, 100)
    if value == 0:
        yield from ("oh", "nought", "naught")
    if 10 < hundreds < 100 and hundreds % 10:
        for link in ("", "and") if rest else ("",):
            yield f"{_spell(hundreds)} hundred {link} {_spell(rest) if rest else ''}"
    if 0 < hundreds < 100 and rest and digits == whole:
        yield f"{_spell(hundreds)} {_two_digits(rest)}"
    if hundreds and digits == whole:
        yield from _digit_by_digit(digits)
    for power, scale in (6, "million"), (9, "billion"), (12, "trillion"):
        head, tail = digits[:-power], digits[-power:].rstrip("0")
        if 0 < len(head) <= 3 and 0 < len(tail) <= 2:
            yield from (f"{said} {scale}" for said in say_decimal(head, f".{tail}"))


def say_decimal(whole: str, decimals: str) -> Iterator[str]:
    """`decimals` is empty or starts with its point, and may have more, as in a version number."""
    heads = list(say_integer(whole, may_be_year=False)) if whole else ["", "zero"]
    if not decimals:
        yield from heads
        return
    groups = decimals.split(".")[1:]
    tails = [*zip(*map(_digit_by_digit, groups)), [next(say_integer(g, False)) for g in groups]]
    for head, point, tail in product(heads + [""] * (whole == "0"), ("point", "dot"), tails):
        yield f" {point} ".join([head, *tail])
    if decimals == ".5" and whole.strip("0"):
        yield f"{heads[0]} and a half"


def say_ordinal(whole: str) -> Iterator[str]:
    digits = whole.replace(",", "")
    if len(digits) > _LONGEST_CARDINAL:
        return _digit_by_digit(digits)
    return _with_and_without_and(int(digits), "ordinal")


def say_plural(whole: str) -> Iterator[str]:
    """As in "the 1990s"."""
    for said in say_integer(whole):
        yield re.sub("xs$", "xes", re.sub("ys$", "ies", f"{said.strip()}s"))


def say_money(symbol: str, whole: str, decimals: str, scale: str) -> Iterator[str]:
    """`scale` is empty or a word such as "million". The singular is for "a $5 bill"."""
    unit, units, cent, cents = CURRENCIES[symbol]
    names = (unit,) if whole == "1" and not scale and len(decimals) in (0, 3) else (units, unit)
    if scale or len(decimals) not in (0, 3) or decimals.count(".") > 1:
        for amount, name in product(say_decimal(whole, decimals), names):
            yield f"{amount} {scale} {name}"
        return
    amounts = [*say_decimal(whole or "0", ""), *["a"] * (whole == "1")]
    if not (change := int(decimals[1:] or 0)):
        yield from map(" ".join, product(amounts, names))
        return
    small = f"{_spell(change)} {cent if change == 1 else cents}"
    if not whole.strip("0"):
        yield small
    for amount, name in product(amounts, names):
        yield from (f"{amount} {name} {end}" for end in (small, f"and {small}", _spell(change)))
        yield f"{amount} {_two_digits(change)}"
    yield from (f"{amount} {units}" for amount in say_decimal(whole, decimals))


def say_time(hour: int, minute: int, has_meridiem: bool) -> Iterator[str]:
    """A time of day, without its "a.m." or "p.m."."""
    if minute:
        yield f"{_spell(hour)} {_two_digits(minute)}"
        yield f"{_spell(hour)} to {_spell(minute)}"  # a ratio
        return
    forms = [_spell(hour), f"{_spell(hour)} o'clock"]
    yield from forms if has_meridiem else reversed(forms)
    yield f"{_spell(hour)} hundred"


def say_fraction(numerator: int, denominator: int) -> Iterator[str]:
    top, bottom = _spell(numerator), _spell(denominator)
    if numerator >= denominator or denominator > 9:
        yield f"{top} {bottom}"
    ordinal = _spell(denominator, "ordinal")
    for part in {2: ["half"], 4: ["quarter", ordinal]}.get(denominator, [ordinal]):
        if numerator == 1:
            yield from (f"one {part}", f"a {part}", f"and a {part}", f"and one {part}", part)
        else:
            parts = "halves" if part == "half" else f"{part}s"
            yield from (f"{top} {parts}", f"and {top} {parts}")
    yield from (f"{top} {link} {bottom}" for link in ("over", "divided by", "out of", "slash", ""))


def say_power(exponent: int) -> Iterator[str]:
    """What follows the base."""
    if exponent in (2, 3):
        yield "squared" if exponent == 2 else "cubed"
    size, ordinal = _spell(abs(exponent)), _spell(abs(exponent), "ordinal")
    for sign in ("minus", "negative") if exponent < 0 else ("",):
        yield from (f"to the {sign} {end}" for end in (size, ordinal, f"{ordinal} power"))
        yield from (f"{start} {sign} {size}" for start in ("to the power of", "to the power", ""))


def _digit_by_digit(digits: str) -> Iterator[str]:
    said = " ".join(_spell(int(digit)) for digit in digits)
    yield said
    yield said.replace("zero", "oh")


def _two_digits(value: int) -> str:
    return f"oh {_spell(value)}" if value < 10 else _spell(value)


def _with_and_without_and(value: int, form: str) -> Iterator[str]:
    for said in _spell(value, form), _spell(value, form, british=True):
        yield said
        yield _LEADING_ONE.sub("a", said)


@lru_cache(maxsize=4096)
def _spell(value: int, form: str = "cardinal", british: bool = False) -> str:
    # American usage has no "and" in "one hundred five".
    said = str(num2words(value, to=form)).replace("-", " ").replace(",", "")
    return said if british else said.replace(" and ", " ")
