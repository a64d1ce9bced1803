"""Packs consecutive segments into the 30 s windows that Whisper hears."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from torch import Tensor

from asradapt.runtime.timing import Seconds

SAMPLE_RATE = 16000
FRAME_SAMPLES = 320
FRAME_SHIFT: Seconds = FRAME_SAMPLES / SAMPLE_RATE
WINDOW_FRAMES = 1500
WINDOW_SAMPLES = WINDOW_FRAMES * FRAME_SAMPLES


@dataclass(frozen=True)
class Piece:
    """A segment, or a part of one that is too long, in a window. Frames are the encoder's.

    Attributes:
        segment: its place among the segments that were packed.
        start: its first frame in the segment; 0 unless the segment was cut.
        offset: its first frame in the window.
    """

    segment: int
    start: int
    offset: int
    frames: int

    @property
    def span(self) -> slice:
        """Its frames in the window."""
        return slice(self.offset, self.offset + self.frames)


@dataclass(frozen=True)
class Window:
    """Pieces that follow each other without a gap, in at most `WINDOW_FRAMES`."""

    pieces: tuple[Piece, ...]

    @property
    def frames(self) -> int:
        return self.pieces[-1].span.stop

    def samples(self, waveforms: Sequence[Tensor] | Mapping[int, Tensor]) -> Tensor:
        """The window's sound (samples,), from each segment's `waveforms` (samples,) at 16 kHz."""
        joined = waveforms[self.pieces[0].segment].new_zeros(self.frames * FRAME_SAMPLES)
        for piece in self.pieces:
            own = waveforms[piece.segment][piece.start * FRAME_SAMPLES :]
            own = own[: piece.frames * FRAME_SAMPLES]
            joined[piece.offset * FRAME_SAMPLES :][: len(own)] = own
        return joined


def num_frames(duration: Seconds) -> int:
    """The encoder's frames that cover a segment: at least one."""
    return max(1, math.ceil(round(duration * SAMPLE_RATE) / FRAME_SAMPLES))


def pack_windows(durations: Sequence[Seconds]) -> list[Window]:
    """Windows that hold the segments in order. Only a segment over 30 s is cut, into equal parts.

    >>> [[piece.offset for piece in window.pieces] for window in pack_windows([10, 15, 10])]
    [[0, 500], [0]]
    """
    windows: list[list[Piece]] = []
    used = WINDOW_FRAMES
    for segment, duration in enumerate(durations):
        total = num_frames(duration)
        longest = math.ceil(total / math.ceil(total / WINDOW_FRAMES))
        for start in range(0, total, longest):
            frames = min(longest, total - start)
            if used + frames > WINDOW_FRAMES:
                windows.append([])
                used = 0
            windows[-1].append(Piece(segment, start, used, frames))
            used += frames
    return [Window(tuple(pieces)) for pieces in windows]
