"""From the cues of any caption format to what was said, once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from asradapt.audio.segmentation import Span
from asradapt.corpus.speakers import is_name, split_turns
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import CLOCK, number, time_range
from asradapt.text.marks import unescaped, without_marks

_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]{1,200})>")
_WORD_CLOCK = re.compile(rf"<{CLOCK}>")
_LINE_BREAK = re.compile(r"(?i:<br ?/?>)|\\N|\\h(?![a-z])")
# Only these are markup, so that "#include <vector>" and "a < b > c" stay.
_MARKUP = re.compile(
    rf"""<rt>[^<]*|{_WORD_CLOCK.pattern}|\{{(?:\\|\w:)[^{{}}]{{0,200}}\}}
    | </?(?:[biuscv]|font|span|lang|ruby|rt|em|strong)(?:\.[\w.-]{{1,200}})?>
    | <(?:lang\ [\w-]+|(?:[biu]|font|span)\ [\w-]{{1,20}}\ ?=[^<>]{{0,200}})>""",
    re.IGNORECASE | re.VERBOSE,
)
_FLASH: Seconds = 0.1  # A rolling caption is shown once more, for an instant, as it moves up.
_ROLLING_SHARE = 0.25
_MOST_ROLLED_LINES = 4


class Cue(NamedTuple):
    """A caption's lines, with their markup."""

    span: Span
    lines: list[str]

    @classmethod
    def from_fields(
        cls, start: object, end: object, text: str, speaker: object, ticks: int, place: str
    ) -> "Cue":
        """`ticks` of `start` and `end` make a second. `place` is named in an error."""
        times = time_range(number(start, place) / ticks, number(end, place) / ticks, place)
        return cls(Span(*times, str(speaker) if speaker else None), text.split("\n"))


def spoken_captions(cues: Sequence[Cue], is_verbatim: bool = False) -> list[tuple[Span, str]]:
    """What each speaker says in each cue, as it was typed.

    Markup is removed. So are, unless `is_verbatim`, speakers' names, marks for sounds, and what a
    rolling caption repeats.
    """
    plain = [voice for cue in cues for voice in _voices(cue)]
    if is_verbatim:
        said = [(span, " ".join(lines)) for span, lines in plain]
    else:
        source = "\n".join(line for cue in cues for line in cue.lines)
        plain = _without_repeats(plain, bool(_WORD_CLOCK.search(source)), source.count("<u>"))
        turns = [
            (span, speaker, without_marks("\n".join(lines)))
            for (span, _), own in zip(plain, split_turns(_with_colons(plain)))
            for speaker, lines in own
        ]
        # Where only a student's question is labelled, nothing tells when the lecturer goes on.
        are_named = all(speaker for _, speaker, text in turns if text.strip())
        said = [
            (replace(span, speaker=speaker) if are_named and not span.speaker else span, text)
            for span, speaker, text in turns
        ]
    return [(span, " ".join(text.split())) for span, text in said if text.strip()]


def _voices(cue: Cue) -> Iterator[Cue]:
    """The cue without markup, in a part for each voice that it names."""
    unnamed, *named = _VOICE.split(_LINE_BREAK.sub("\n", "\n".join(cue.lines)))
    for voice, text in [(cue.span.speaker, unnamed), *zip(named[::2], named[1::2])]:
        lines = [line.strip() for line in unescaped(_MARKUP.sub("", text)).split("\n")]
        if any(lines) or not named:
            speaker = voice and unescaped(voice).strip()
            yield Cue(replace(cue.span, speaker=speaker), list(filter(None, lines)))


def _with_colons(cues: list[Cue]) -> list[list[str]]:
    """Teams puts the speaker on the first line of every cue."""
    blocks = [cue.lines for cue in cues]
    names = [lines[0] for lines in blocks if len(lines) > 1 and is_name(lines[0])]
    if len(names) == len(blocks) > len(set(names)):
        return [[f"[{name}]:", *lines] for name, *lines in blocks]
    return blocks


def _without_repeats(cues: list[Cue], times_words: bool, underlinings: int) -> list[Cue]:
    """A line that is said twice stays, unless the captions as a whole repeat themselves."""
    overlaps = [0, *(_overlap(before.lines, cue.lines) for before, cue in pairwise(cues))]
    lengths = [sum(len(line.split()) for line in cue.lines) for cue in cues]
    rolls = sum(0 < overlap < length for overlap, length in zip(overlaps, lengths))
    flashes = any(o and cue.span.end - cue.span.start < _FLASH for o, cue in zip(overlaps, cues))
    is_rolling = rolls >= (1 if times_words or flashes else max(_ROLLING_SHARE * len(cues), 2))
    # Whisper's --highlight_words shows a cue once for each of its words.
    is_highlighted = 2 * underlinings > len(cues) > 1
    if not (is_rolling or is_highlighted or flashes):
        return cues
    kept: list[Cue] = []
    for cue, overlap, length in zip(cues, overlaps, lengths):
        if overlap == length and kept and overlap:
            end = max(cue.span.end, kept[-1].span.end)
            kept[-1] = Cue(replace(kept[-1].span, end=end), kept[-1].lines)
            continue
        lines = []
        for words in map(str.split, cue.lines):
            lines += [" ".join(words[overlap:])] if overlap < len(words) else []
            overlap = max(overlap - len(words), 0)
        kept.append(Cue(cue.span, lines))
    return kept


def _overlap(before: list[str], lines: list[str]) -> int:
    """How many words open `lines` and are the last lines of `before`; all, only if need be."""
    words = " ".join(lines).split()
    tails = (" ".join(before[-count:]).split() for count in range(1, _MOST_ROLLED_LINES + 1))
    lengths = [len(tail) for tail in tails if tail == words[: len(tail)]]
    return max(lengths, key=lambda length: (length < len(words), length), default=0)
