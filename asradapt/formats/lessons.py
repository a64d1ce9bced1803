"""What a profile keeps of each corrected recording. None of its audio is kept."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple


class Mishearing(NamedTuple):
    """The spoken words `heard` were corrected to `written`, so many `times`."""

    heard: str
    written: str
    times: int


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

    @classmethod
    def from_header(cls, entry: Mapping[str, Any]) -> "Lesson":
        """The inverse of `dataclasses.asdict`, after JSON."""
        names = (str(entry[key]) for key in ("recording", "audio", "network"))
        rows = (Mishearing(str(a), str(b), int(n)) for a, b, n in entry["mishearings"])
        return cls(
            next(names), next(names), next(names), tuple(map(str, entry["sentences"])), tuple(rows)
        )


def all_mishearings(lessons: Iterable[Lesson]) -> list[Mishearing]:
    """Summed over the lessons, the most frequent first."""
    counts: Counter[tuple[str, str]] = Counter()
    for lesson in lessons:
        for heard, written, times in lesson.mishearings:
            counts[heard, written] += times
    return [Mishearing(*pair, times) for pair, times in counts.most_common()]
