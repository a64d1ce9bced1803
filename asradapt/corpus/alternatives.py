"""The notation of an STM for words that may have been said in several ways."""

import re
from dataclasses import dataclass
from itertools import groupby

MAX_NESTING = 30
_TOKEN = re.compile(r"[{}/]|[^{}/]+")
_OPTIONAL = re.compile(r"(?<!\S)\(([^\s()]+)\)(?!\S)")


@dataclass(frozen=True)
class OptionalWord:
    """`(uh)`: it is right both to recognise it and to leave it out."""

    text: str


@dataclass(frozen=True)
class Alternatives:
    """`{ what're / what are / @ }`, where `@` is no word."""

    options: tuple[tuple["Part", ...], ...]


Part = str | OptionalWord | Alternatives


def parse_alternatives(text: str) -> tuple[Part, ...]:
    """The parts of a line. Braces without a slash, as in `{NOISE}`, stay text.

    Raises:
        ValueError: if alternatives are not closed, or are nested too deeply.
    """
    # Each open brace has its options so far, and the line itself is the first entry.
    levels: list[list[list[Part]]] = [[[]]]
    for token in _TOKEN.findall(text):
        if token == "{":
            if len(levels) > MAX_NESTING:
                raise ValueError(f"alternatives are nested more than {MAX_NESTING} deep")
            levels.append([[]])
        elif token == "/" and len(levels) > 1:
            levels[-1].append([])
        elif token == "}" and len(levels) > 1:
            options = levels.pop()
            if len(options) == 1:
                levels[-1][-1] += ["{", *options[0], "}"]
            else:
                levels[-1][-1].append(Alternatives(tuple(map(_finished, options))))
        else:
            levels[-1][-1].append(token)
    if any(len(options) > 1 for options in levels):
        raise ValueError("'{' opens alternatives, but no '}' closes them")
    return _finished([part for options in levels for part in options[0]])


def first_alternatives(parts: tuple[Part, ...]) -> str:
    """The text with the first of all alternatives, and with optional words in their brackets."""
    return " ".join(
        first_alternatives(part.options[0])
        if isinstance(part, Alternatives)
        else part
        if isinstance(part, str)
        else f"({part.text})"
        for part in parts
    )


def _finished(parts: list[Part]) -> tuple[Part, ...]:
    finished: list[Part] = []
    for is_text, group in groupby(parts, lambda part: isinstance(part, str)):
        if not is_text:
            finished += group
            continue
        for index, piece in enumerate(_OPTIONAL.split("".join(map(str, group)))):
            if index % 2:
                finished.append(OptionalWord(piece))
            elif piece.strip() not in ("", "@"):
                finished.append(piece.strip())
    return tuple(finished)
