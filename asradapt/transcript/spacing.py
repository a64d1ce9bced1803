"""Where spaces go between written tokens, in scripts that have them and scripts that do not."""

import re
from collections.abc import Sequence
from itertools import pairwise

UNSPACED = re.compile(
    "["
    "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff"  # Thai, Lao, Tibetan, Burmese and Khmer
    "\u2e80-\u312f\u31a0-\u31ff"  # radicals, East Asian punctuation, kana and bopomofo
    "\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"  # Chinese characters
    "\uff01-\uff9f"  # full-width forms and half-width kana
    "]"
)


def space_between(left: str, right: str, in_unspaced_text: bool = False) -> str:
    closes_up = any if in_unspaced_text else all
    return "" if closes_up(map(UNSPACED.match, (left[-1], right[0]))) else " "


def spaces_before(tokens: Sequence[str]) -> list[str]:
    """A space or "" for each of the tokens, none of which is empty.

    A Latin word in a Japanese sentence gets no spaces, but a Japanese word in an English one does.
    """
    is_mostly_unspaced = 2 * sum(bool(UNSPACED.search(token)) for token in tokens) >= len(tokens)
    between = [space_between(*pair, is_mostly_unspaced) for pair in pairwise(tokens)]
    return ["", *between][: len(tokens)]


def joined(tokens: Sequence[str]) -> str:
    """The tokens as running text. Empty ones are left out."""
    filled = [token for token in tokens if token]
    return "".join(space + token for space, token in zip(spaces_before(filled), filled))
