"""How right a recogniser's labels are, in words or in their parts."""

from collections.abc import Iterable
from functools import cache

from scipy.stats import binomtest

from asradapt.formats.bundle import load_model
from asradapt.lexicon.lexicon import Lexicon
from asradapt.search.units import sub_words


def in_units(words: Iterable[str], unit: str) -> list[str]:
    """Each word's first pronunciation as `syllable`s or `phone`s. A phone stands for itself."""
    if unit == "word":
        return list(words)
    labels = []
    for word in words:
        entries = [] if word in _lexicon().phones else _lexicon().pronunciations(word)
        labels += sub_words(list(entries[0].phones), unit) if entries else [word]
    return labels


def share(count: int, total: int) -> str:
    """In percent, with Wilson's 95% interval."""
    if not total:
        return ""
    low, high = binomtest(count, total).proportion_ci(method="wilson")
    return f"{100 * count / total:.1f} ({100 * low:.1f} to {100 * high:.1f})"


@cache
def _lexicon() -> Lexicon:
    return load_model().lexicon
