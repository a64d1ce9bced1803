"""Written tokens, and how they are spoken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from asradapt.lexicon.word_reader import WordReader
from asradapt.text.normalisation import spoken_by_token

_PARTS = re.compile(r"""(["'“‘«(\[¿¡]*)(.*?)([.,;:!?…"'”’»)\]]*)""", re.DOTALL)
_SPOKEN_MARKS = (
    (re.compile(r"(?:(?<=[A-Za-z_]\w)|^)\.(?=[A-Za-z])"), " dot "),
    (re.compile(r"\+\+"), " plus plus "),
    (re.compile(r"(?<=\b[A-G])#"), " sharp "),
    (re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])"), " "),
)


@dataclass(frozen=True)
class Token:
    """One written token of a window's text.

    Attributes:
        log_prob: the network's, after the tokens before it.
        frames: the first frame and the end of each spoken word, once it has been aligned.
        alternatives, replaces: as in `Word`.
    """

    written: str
    spoken: tuple[str, ...]
    log_prob: float = 0.0
    frames: tuple[tuple[int, int], ...] = ()
    alternatives: tuple[str, ...] = ()
    replaces: str | None = None

    @property
    def start(self) -> int:
        return self.frames[0][0]

    @property
    def end(self) -> int:
        return self.frames[-1][1]


def spoken_words(tokens: Sequence[Token]) -> list[str]:
    return [word for token in tokens for word in token.spoken]


def split_token(written: str) -> tuple[str, str, str]:
    """The marks before a token, its core, and the marks after it."""
    found = _PARTS.fullmatch(written)
    assert found is not None
    return found[1], found[2], found[3]


def core(written: str) -> str:
    return split_token(written)[1]


def spelling_key(tokens: Sequence[str]) -> str:
    """What the ways to write the same letters have in common: `CXX flags` and `CXXFLAGS`."""
    parts = (core(token).casefold() for token in tokens)
    return re.sub(r"[^\w+#]|_", "", "".join(part for part in parts if part != "dot"))


def spoken_forms(written: Sequence[str], reader: WordReader) -> list[tuple[str, ...]]:
    """Each token's words. In English that includes the marks which programmers say aloud."""
    if not reader.is_english:
        return [tuple(reader(token)) for token in written]
    said = list(written)
    for pattern, words in _SPOKEN_MARKS:
        said = [pattern.sub(words, token) for token in said]
    return [tuple(words) for words in spoken_by_token(said)]


def tokens_of(
    written: Sequence[str], reader: WordReader, log_probs: Sequence[float] | None = None
) -> list[Token]:
    """A token that has no words of its own, such as a dash, joins the one before it."""
    tokens: list[Token] = []
    scores = [0.0] * len(written) if log_probs is None else log_probs
    for text, spoken, log_prob in zip(written, spoken_forms(written, reader), scores, strict=True):
        if spoken:
            tokens.append(Token(text, spoken, log_prob))
        elif tokens:
            last = tokens.pop()
            tokens.append(Token(f"{last.written} {text}", last.spoken, last.log_prob + log_prob))
    return tokens


def in_place_of(old: Sequence[str], new: Sequence[str], begins_sentence: bool) -> list[str]:
    """`new` with the marks that stood around `old`, and a capital if it begins a sentence."""
    tokens = list(new)
    if tokens and old:
        tokens[0] = split_token(old[0])[0] + tokens[0]
        tokens[-1] += split_token(old[-1])[2]
    if tokens and begins_sentence:
        tokens[0] = capitalised(tokens[0])
    return tokens


def capitalised(token: str) -> str:
    """Only a plain word takes a capital: `foo.cpp` and `iPhone` stay as they are."""
    before, word, after = split_token(token)
    is_plain = word.replace("'", "").replace("-", "").isalpha() and word.islower()
    return before + word.capitalize() + after if is_plain else token


def ends_sentence(token: str) -> bool:
    _, word, after = split_token(token)
    return bool(set(after) & set(".!?…")) and word not in ("Mr", "Mrs", "Ms", "Dr", "Prof", "St")
