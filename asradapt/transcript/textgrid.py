"""Praat's TextGrid, in its long text form."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from praatio.textgrid import IntervalTier, Textgrid

from asradapt.runtime.storage import atomic_path
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word


def write_textgrid(path: Path, duration: Seconds, tiers: Mapping[str, Sequence[Word]]) -> None:
    """Write one interval tier for each entry of `tiers`."""
    end = round(max([duration, *(word.end for words in tiers.values() for word in words)]), 6)
    grid = Textgrid(0, end)
    for name, words in tiers.items():
        grid.addTier(IntervalTier(name, list(_intervals(words)), 0, end))
    with atomic_path(path) as partial:
        grid.save(str(partial), "long_textgrid", includeBlankSpaces=True)


def _intervals(words: Sequence[Word]) -> Iterator[tuple[Seconds, Seconds, str]]:
    """praatio refuses intervals that overlap or have no length."""
    reached = 0.0
    for word in sorted(words, key=lambda word: word.start):
        start, end = max(round(word.start, 6), reached), round(word.end, 6)
        if end > start:
            yield start, end, word.text
            reached = end
