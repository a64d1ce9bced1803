"""The English names of units of measurement."""

from collections.abc import Iterator
from itertools import product

_PREFIXES = {
    "p": "pico", "n": "nano", "μ": "micro", "u": "micro", "m": "milli", "c": "centi", "k": "kilo",
    "K": "kilo", "M": "mega", "G": "giga", "T": "tera", "P": "peta",
}  # fmt: skip
# Each symbol with its name and the prefixes that it is met with.
_METRIC = {
    "m": ("meter", "nμumck"), "g": ("gram", "nμumkK"), "s": ("second", "pnμm"),
    "l": ("liter", "μm"), "L": ("liter", "μum"), "Hz": ("hertz", "kKMGT"),
    "W": ("watt", "μmkMGT"), "V": ("volt", "μmk"), "A": ("amp", "μm"), "J": ("joule", "mkM"),
    "N": ("newton", "k"), "Pa": ("pascal", "kMG"), "F": ("farad", "pnμu"), "Ω": ("ohm", "kM"),
    "B": ("byte", "kKMGTP"), "b": ("bit", "kKMG"), "mol": ("mole", "μm"), "cal": ("calorie", "k"),
}  # fmt: skip
_OTHERS = {
    "K": "kelvin", "dB": "decibel", "eV": "electron volt", "kWh": "kilowatt hour", "sec": "second",
    "secs": "second", "min": "minute", "mins": "minute", "h": "hour", "hr": "hour", "hrs": "hour",
    "yr": "year", "yrs": "year", "in": "inch", "ft": "foot", "yd": "yard", "mi": "mile",
    "lb": "pound", "lbs": "pound", "oz": "ounce", "atm": "atmosphere", "rad": "radian",
    "deg": "degree", "px": "pixel", "Å": "angstrom", "M": "molar", "mM": "millimolar",
    "KiB": "kibibyte", "MiB": "mebibyte", "GiB": "gibibyte", "mph": "mile per hour",
    "kph": "kilometer per hour", "rpm": "revolution per minute", "fps": "frame per second",
    "ppm": "part per million", "bps": "bit per second", "kbps": "kilobit per second",
    "Mbps": "megabit per second", "Gbps": "gigabit per second", "¢": "cent", "USD": "dollar",
    "EUR": "euro", "GBP": "pound", "$": "dollar", "€": "euro", "£": "pound",
}  # fmt: skip
_PLURALS = {"foot": "feet", "inch": "inches", "kelvin": "kelvin"}
_SHORT_NAMES = {"kilogram": "kilo", "gigabyte": "gig", "megabyte": "meg", "amp": "ampere"}

UNITS = _OTHERS | {
    prefix + symbol: _PREFIXES.get(prefix, "") + name
    for symbol, (name, prefixes) in _METRIC.items()
    for prefix in ("", *prefixes)
}
"""The name of each symbol, in the singular."""
# People type "3 gb" and "50 hz", but "2 pa" or "3 ma" is seldom a unit.
UNITS |= {s.lower(): name for s, name in UNITS.items() if s[-2:] in ("Hz", "dB", "GB", "MB", "KB")}
UNITS |= {"Mb": "megabit", "kw": "kilowatt", "mbps": UNITS["Mbps"], "tb": "terabyte"}


def say_unit(symbols: list[str], power: int, is_one: bool) -> Iterator[str]:
    """The names of a unit such as km/h, whose last symbol is raised to `power` (1, 2 or 3)."""
    first = UNITS[symbols[0]]
    names = [first, *([_SHORT_NAMES[first]] if first in _SHORT_NAMES else [])]
    numbered = [form for name in names for form in (_plural(name), name)[:: -1 if is_one else 1]]
    divisors = [UNITS[symbol] for symbol in symbols[1:]]
    before, after = {1: ("", ""), 2: ("square", "squared"), 3: ("cubic", "cubed")}[power]
    for name, link in product(numbered, ("per", "a", "an")):
        *others, last = [name, *divisors]
        powered = [f"{before} {last}", f"{last} {after}"]
        for end in reversed(powered) if last == "second" else powered:
            yield f" {link} ".join([*others, end])


def _plural(name: str) -> str:
    noun, link, divisor = name.partition(" per ")
    if noun.endswith(("hertz", "molar")):
        return name
    return f"{_PLURALS.get(noun, f'{noun}s')}{link}{divisor}"
