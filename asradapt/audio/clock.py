"""Keeps decoded sound in step with the time stamps of its container."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from av import AudioFrame

logger = logging.getLogger(__name__)

_TOLERANCE: Seconds = 0.05
# A step beyond these is the start of another clock, as in files that were joined.
_LONGEST_GAP: Seconds = 3600.0
_LONGEST_OVERLAP: Seconds = 1.0
# Sound that is ahead of the clock loses this much of each second, which harms no word.
_TRIM: Seconds = 0.02
_NOTABLE_GAP: Seconds = 0.25
_LOOK_AHEAD_FRAMES = 64


@dataclass(frozen=True)
class StampedFrame:
    """A frame, its time from the start of the file if it has one, and the sound lost before it."""

    frame: AudioFrame
    time: Seconds | None
    lost: Seconds = 0.0


def on_the_clock(
    frames: Iterable[StampedFrame], label: str
) -> Iterator[tuple[Seconds, AudioFrame]]:
    """Each frame, with the silence to put before it or, if negative, the time to cut from it."""
    position = followed = last_trim = 0.0
    gaps: list[tuple[Seconds, Seconds]] = []
    for stamped, offset, later in _with_offsets(frames):
        frame, change = stamped.frame, stamped.lost
        duration = frame.samples / frame.sample_rate
        step = 0.0 if offset is None else offset - followed
        # A stamp that the next ones take back is damaged, or merely imprecise.
        if abs(step) > _TOLERANCE and not any(
            other is not None and abs(other - followed) <= _TOLERANCE for _, other in later
        ):
            if step > _LONGEST_GAP:
                logger.warning(
                    "%s: its clock jumps by %.1f hours after %.1f s; times go on without the jump",
                    *(label, step / 3600, position),
                )
            elif step > 0:
                change += step
            elif step > -_LONGEST_OVERLAP:
                step = -min(_TRIM, duration) if position > last_trim + 1 else 0.0
                change, last_trim = change + step, position if step else last_trim
            followed += step
        if change >= _NOTABLE_GAP and position:
            gaps.append((position, position + change))
        position += change + duration
        yield change, frame
    if gaps:
        first = ", ".join(f"from {start:.1f} to {end:.1f} s" for start, end in gaps[:3])
        rest = f" and in {len(gaps) - 3} more places" if len(gaps) > 3 else ""
        logger.warning("%s has no sound %s%s; later words keep their times", label, first, rest)


def _with_offsets(
    frames: Iterable[StampedFrame],
) -> Iterator[tuple[StampedFrame, Seconds | None, Iterable[tuple[StampedFrame, Seconds | None]]]]:
    """Each frame, how far its stamp is ahead of the sound before it, and the same for the next."""
    waiting: deque[tuple[StampedFrame, Seconds | None]] = deque()
    decoded = 0.0
    for stamped in frames:
        decoded += stamped.lost
        waiting.append((stamped, None if stamped.time is None else stamped.time - decoded))
        decoded += stamped.frame.samples / stamped.frame.sample_rate
        if len(waiting) > _LOOK_AHEAD_FRAMES:
            yield *waiting.popleft(), waiting
    while waiting:
        yield *waiting.popleft(), waiting
