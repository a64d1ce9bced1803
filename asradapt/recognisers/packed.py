"""Windows of a recording's speech without its long pauses, and the way back to its own times."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from torch import Tensor

from asradapt.audio.segmentation import Span
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word
from asradapt.whisper.windows import FRAME_SHIFT, Piece, Window, pack_windows

_SHORTEST_WORD: Seconds = 0.01


@dataclass(frozen=True)
class PackedWindow:
    """One speaker's consecutive segments, joined. Its pieces are numbered as `spans` are."""

    window: Window
    spans: Sequence[Span]

    @property
    def duration(self) -> Seconds:
        return self.window.frames * FRAME_SHIFT

    @property
    def first_span(self) -> Span:
        return self.spans[self.window.pieces[0].segment]

    def samples(self, waveform_of: Callable[[int], Tensor]) -> Tensor:
        """(samples,), given a function from a span's place to its own samples."""
        pieces = self.window.pieces
        return self.window.samples({piece.segment: waveform_of(piece.segment) for piece in pieces})

    def span_at(self, time: Seconds) -> int:
        """The place of the span that a time in the window lies in."""
        return self._piece_at(time).segment

    def in_recording(self, word: Word) -> Word:
        """A word that is timed in the window, with its times kept within one span."""
        piece = self._piece_at((word.start + word.end) / 2)
        span = self.spans[piece.segment]
        shift = span.start + (piece.start - piece.offset) * FRAME_SHIFT
        first = span.start + piece.start * FRAME_SHIFT
        last = min(span.end, first + piece.frames * FRAME_SHIFT)
        start = max(first, min(word.start + shift, last - _SHORTEST_WORD))
        end = min(last, max(word.end + shift, start + _SHORTEST_WORD))
        return replace(word, start=round(start, 3), end=round(end, 3))

    def _piece_at(self, time: Seconds) -> Piece:
        offsets = [piece.offset * FRAME_SHIFT for piece in self.window.pieces]
        return self.window.pieces[max(0, bisect_right(offsets, time) - 1)]


def pack_spans(spans: Sequence[Span]) -> list[PackedWindow]:
    """Windows that hold all `spans` in order. A change of speaker begins a new one."""
    windows = []
    for _, turn in groupby(range(len(spans)), lambda at: spans[at].speaker):
        places = list(turn)
        for window in pack_windows([spans[at].end - spans[at].start for at in places]):
            pieces = (replace(piece, segment=places[piece.segment]) for piece in window.pieces)
            windows.append(PackedWindow(Window(tuple(pieces)), spans))
    return windows
