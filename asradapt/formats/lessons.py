"""What a profile keeps of each corrected recording. None of its audio is kept."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_NEARLY = 1.5
"""Ours misses more than the network when it first meets a voice, and then learns that voice."""


class Mishearing(NamedTuple):
    """The spoken words `heard` were corrected to `written`, so many `times`."""

    heard: str
    written: str
    times: int


class Misses(NamedTuple):
    """How many of the captions' words each recogniser missed, before it had learnt from them."""

    network: int = 0
    ours: int = 0


@dataclass(frozen=True)
class Lesson:
    """One recording's corrected text, from which terms, spellings and word counts are taken.

    Attributes:
        audio: a digest of the recording, by which it is known again under any name.
        network: the name of the recogniser that made the `mishearings`.
    """

    recording: str
    audio: str
    network: str
    sentences: tuple[str, ...]
    mishearings: tuple[Mishearing, ...]
    misses: Misses = field(default_factory=Misses)

    @classmethod
    def from_header(cls, entry: Mapping[str, Any]) -> "Lesson":
        """The inverse of `dataclasses.asdict`, after JSON."""
        names = (str(entry[key]) for key in ("recording", "audio", "network"))
        rows = (Mishearing(str(a), str(b), int(n)) for a, b, n in entry["mishearings"])
        sentences = tuple(map(str, entry["sentences"]))
        misses = Misses(*map(int, entry.get("misses", ())))
        return cls(next(names), next(names), next(names), sentences, tuple(rows), misses)


def hears_nearly_as_well(lessons: Iterable[Lesson], network: str) -> bool:
    """Whether our recogniser has missed hardly more words than that `network`."""
    misses = [lesson.misses for lesson in lessons if lesson.network == network]
    return sum(own.ours for own in misses) < _NEARLY * sum(own.network for own in misses)


def all_mishearings(lessons: Iterable[Lesson]) -> list[Mishearing]:
    """Summed over the lessons, the most frequent first."""
    counts: Counter[tuple[str, str]] = Counter()
    for lesson in lessons:
        for heard, written, times in lesson.mishearings:
            counts[heard, written] += times
    return [Mishearing(*pair, times) for pair, times in counts.most_common()]
