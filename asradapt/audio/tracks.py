"""Choosing among the sound tracks of a video."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Track:
    """`number` counts sound tracks from 0, as `track=` does; `stream` counts all streams."""

    number: int
    stream: int
    language: str | None
    is_default: bool
    can_be_decoded: bool

    def __str__(self) -> str:
        facts = self.language, self.is_default and "default", not self.can_be_decoded and "unknown"
        said = ", ".join(fact for fact in facts if fact)
        return f"{self.number} ({said})" if said else str(self.number)


def tracks_to_try(tracks: Sequence[Track], wanted: int | str | None, label: str) -> list[Track]:
    """Those that fit `wanted`, a number or a language tag, with the file's default first."""
    fitting = [track for track in tracks if wanted is None or _fits(track, wanted)]
    # One setting serves a whole folder, in which most files offer no choice.
    if not fitting and len(tracks) == 1:
        logger.warning(
            "%s: has no track=%s; using its only sound track, %s", label, wanted, tracks[0]
        )
        fitting = list(tracks)
    if tracks and not fitting:
        raise AsrAdaptError(f"{label}: has no track={wanted}; its sound tracks are {_all(tracks)}")
    if not (usable := [track for track in fitting if track.can_be_decoded]):
        raise AsrAdaptError(f"{label}: has no sound track that can be decoded")
    return sorted(usable, key=lambda track: not track.is_default)


def tell_choice(tracks: Sequence[Track], used: Track, wanted: int | str | None, label: str) -> None:
    """Say which track was used, unless the file or the user left only one."""
    if sum(wanted is None or _fits(track, wanted) for track in tracks) > 1:
        logger.warning(
            "%s has the sound tracks %s; using track %d. track=NUMBER or track=LANGUAGE chooses",
            *(label, _all(tracks), used.number),
        )


def _fits(track: Track, wanted: int | str) -> bool:
    return str(wanted).lower() in (str(track.number), (track.language or "").lower())


def _all(tracks: Sequence[Track]) -> str:
    return ", ".join(map(str, tracks))
