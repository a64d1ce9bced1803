"""Leaves out what a caption's reader does not want: hesitations and stutters."""

from collections.abc import Sequence
from dataclasses import replace

from asradapt.alignment.hesitations import HESITATIONS
from asradapt.lecture.tokens import Token, capitalised, core, ends_sentence, split_token

_LONGEST_RESTART = 4
_STUTTERED = frozenset(
    [
        "a",
        "an",
        "and",
        "are",
        "as",
        "at",
        "be",
        "but",
        "can",
        "for",
        "from",
        "how",
        "i",
        "i'm",
        "i've",
        "if",
        "in",
        "it",
        "it's",
        "just",
        "let's",
        "like",
        "my",
        "of",
        "on",
        "or",
        "so",
        "that's",
        "the",
        "there",
        "there's",
        "these",
        "they",
        "they're",
        "this",
        "those",
        "to",
        "was",
        "we",
        "we'll",
        "we're",
        "what",
        "when",
        "where",
        "which",
        "why",
        "will",
        "with",
        "would",
        "you",
        "you're",
        "your",
    ]
)
"""Nobody says one of these twice on purpose, unlike "very", "had" or a number."""


def without_disfluencies(tokens: Sequence[Token]) -> list[Token]:
    """Of a phrase that is begun twice within a sentence, the second try stays."""
    unwanted = {at for at, own in enumerate(tokens) if set(own.spoken) <= HESITATIONS}
    tokens = without(tokens, unwanted)
    unwanted = set()
    for at in range(len(tokens)):
        for length in range(1, _LONGEST_RESTART + 1):
            first, second = tokens[at : at + length], tokens[at + length : at + 2 * length]
            is_same = [own.spoken for own in first] == [own.spoken for own in second]
            is_restart = " ".join(first[0].spoken) in _STUTTERED
            if is_same and is_restart and not any(_is_closed(own) for own in first):
                unwanted.update(range(at, at + length))
    return without(tokens, unwanted)


def without(tokens: Sequence[Token], places: set[int]) -> list[Token]:
    """The other tokens, which take over a capital or a full stop that would be lost."""
    kept: list[Token] = []
    needs_capital = False
    for at, token in enumerate(tokens):
        if at not in places:
            kept.append(
                replace(token, written=capitalised(token.written)) if needs_capital else token
            )
            needs_capital = False
            continue
        is_opening = not kept or ends_sentence(kept[-1].written)
        needs_capital |= is_opening and token.written[0].isupper()
        if ends_sentence(token.written) and not is_opening:
            closed = kept[-1].written.rstrip(",;:") + split_token(token.written)[2]
            kept[-1] = replace(kept[-1], written=closed)
    return kept


def _is_closed(token: Token) -> bool:
    """A single letter is being spelled, and a sentence may well be said twice."""
    is_letter = core(token.written) == "A"
    return is_letter or (ends_sentence(token.written) and not token.written.endswith("..."))
