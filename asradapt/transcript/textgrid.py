"""Praat's TextGrid, in its long text form."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from asradapt.runtime.storage import write_text
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word


def write_textgrid(path: Path, duration: Seconds, tiers: Mapping[str, Sequence[Word]]) -> None:
    """Write one interval tier for each entry of `tiers`."""
    end = round(max([duration, *(word.end for words in tiers.values() for word in words)]), 6)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += ["xmin = 0", f"xmax = {end}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for tier_number, (name, words) in enumerate(tiers.items(), 1):
        intervals = list(_intervals(words, end))
        lines += [
            f"    item [{tier_number}]:",
            '        class = "IntervalTier"',
            f"        name = {_quoted(name)}",
            "        xmin = 0",
            f"        xmax = {end}",
            f"        intervals: size = {len(intervals)}",
        ]
        for number, interval in enumerate(intervals, 1):
            lines += [
                f"        intervals [{number}]:",
                f"            xmin = {interval.start}",
                f"            xmax = {interval.end}",
                f"            text = {_quoted(interval.text)}",
            ]
    write_text(path, "\n".join(lines) + "\n")


def _intervals(words: Sequence[Word], duration: Seconds) -> Iterator[Word]:
    """Praat needs intervals of some length that cover the tier without gaps or overlaps."""
    reached = 0.0
    for word in sorted(words, key=lambda word: word.start):
        start, end = max(round(word.start, 6), reached), round(word.end, 6)
        if end > start:
            if start > reached:
                yield Word("", reached, start)
            yield Word(word.text, start, end)
            reached = end
    if reached < duration:
        yield Word("", reached, duration)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
