"""Cutting a long recording at its pauses."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from asradapt.audio.music import music_frames
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from lhotse import MonoCut, Recording

logger = logging.getLogger(__name__)

_FRAMES_PER_SECOND = 50
_FRAMES_PER_READ = 3000
_SPEECH_BAND_HZ = (150, 4000)
_DIGITAL_SILENCE_DB = -90.0
_PADDING_FRAMES = 13
_SHORTEST_SPEECH_FRAMES = 5
_END_TOLERANCE: Seconds = 2.0


@dataclass(frozen=True)
class Span:
    """A stretch of a recording, and who speaks in it if that is known."""

    start: Seconds
    end: Seconds
    speaker: str | None = None


@dataclass(frozen=True)
class PauseSegmenter:
    """Finds sentence-like segments, preferring to cut in the longest pauses.

    Segments come out near `target_duration` and never exceed `max_duration`. Pauses longer than
    `max_pause` are left out. Only what stays at the level of the background counts as such a pause,
    so quiet speech is kept. With `skip_music`, music that nobody speaks over is left out too.
    """

    max_duration: Seconds = 25.0
    target_duration: Seconds = 10.0
    max_pause: Seconds = 2.0
    skip_music: bool = True

    def __post_init__(self) -> None:
        for name in "max_duration", "target_duration", "max_pause":
            if not 0.5 <= (seconds := getattr(self, name)) <= 3600:
                raise AsrAdaptError(f"{name}={seconds}: must be from 0.5 to 3600 seconds")

    def __call__(self, recording: Recording) -> list[Span]:
        hop = recording.sampling_rate // _FRAMES_PER_SECOND
        power = _frame_powers(recording, hop)
        silent = _decibels(power) < _DIGITAL_SILENCE_DB
        if self.skip_music:
            silent |= music_frames(recording, hop, len(power))
        if silent.all():
            return []
        depth, background = _depth_and_background(power, silent)
        gaps = np.zeros(len(power), bool)
        for mask, longest in (background, self.max_pause), (silent, self.max_pause / 2):
            for first, last in _runs(mask, longest * _FRAMES_PER_SECOND):
                margin = 0 if mask is silent else min(_PADDING_FRAMES, (last - first - 1) // 2)
                gaps[first + margin : last - margin] = True
        frame = hop / recording.sampling_rate
        spans = []
        for first, last in _runs(~gaps):
            cuts = self._cuts(depth[first:last], background[first:last])
            for start, end in pairwise(first + cut for cut in cuts):
                if kept := _trimmed(start, end, background, silent):
                    times = (min(round(edge * frame, 4), recording.duration) for edge in kept)
                    spans.append(Span(next(times), next(times)))
        return spans

    def _cuts(self, depth: np.ndarray, background: np.ndarray) -> list[int]:
        """The frames, from 0 to the end, that best trade long pauses against even lengths."""
        longest = int(self.max_duration * _FRAMES_PER_SECOND)
        target = min(self.target_duration * _FRAMES_PER_SECOND, 0.7 * longest)
        # The quietest frame of every short stretch is a last resort that bounds the length.
        step = longest // 8
        rewards = {
            start + int(depth[start : start + step].argmax()): -3.0
            for start in range(0, len(depth), step)
        }
        for first, last in _runs(depth > 0, 3):
            seconds = min((last - first) / _FRAMES_PER_SECOND, 1.0)
            # Quiet speech beside loud speech can pass for a pause, so cut in its surest part.
            surest = _runs(background[first:last]) or [[0, last - first]]
            start, end = max(surest, key=lambda run: run[1] - run[0])
            rewards[first + (start + end) // 2] = 3 * (seconds - 0.6)
        rewards[0] = rewards[len(depth)] = 0.0
        places = np.array(sorted(rewards))
        earliest = np.searchsorted(places, places - longest)
        costs, previous = np.zeros(len(places)), np.zeros(len(places), int)
        for index in range(1, len(places)):
            options = slice(earliest[index], index)
            totals = costs[options] + 2 * np.log((places[index] - places[options]) / target) ** 2
            previous[index] = options.start + totals.argmin()
            costs[index] = totals.min() - rewards[places[index]]
        path = [len(places) - 1]
        while path[-1]:
            path.append(previous[path[-1]])
        return places[path[::-1]].tolist()


def cuts_of(recording: Recording, spans: Sequence[Span]) -> list[MonoCut]:
    """One cut for each span, with its speaker in a supervision."""
    from lhotse import MonoCut, SupervisionSegment

    cuts = []
    for index, span in enumerate(spans):
        end = min(span.end, recording.duration)
        if not 0 <= span.start < end or span.end > recording.duration + _END_TOLERANCE:
            raise AsrAdaptError(
                f"{recording.id}: the segment from {span.start:g} to {span.end:g} s is not within "
                f"its {recording.duration:.2f} s of audio"
            )
        first, last = (round(time * recording.sampling_rate) for time in (span.start, end))
        start, duration = first / recording.sampling_rate, (last - first) / recording.sampling_rate
        name = f"{recording.id}-{index:05d}"
        supervision = SupervisionSegment(name, recording.id, 0, duration, speaker=span.speaker)
        cuts.append(MonoCut(name, start, duration, 0, [supervision], recording=recording))
    return cuts


def without_overlap(spans: Iterable[Span], label: str | None = None) -> list[Span]:
    """The spans in order, each starting after the last, so that no word is recognised twice.

    With a `label` for the recording, a warning counts the turns that this takes from a speaker.
    """
    kept: list[Span] = []
    covered: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.start, -span.end)):
        start = max(span.start, kept[-1].end) if kept else span.start
        if span.end - start > 1 / _FRAMES_PER_SECOND:
            kept.append(replace(span, start=start))
        elif start > span.start and span.speaker != kept[-1].speaker:
            covered.append(span)
    if covered and label:
        logger.warning(
            "%s: turns that lie inside another speaker's on the same channel are recognised as "
            "part of it: %d, the first at %g s",
            *(label, len(covered), covered[0].start),
        )
    return kept


def _frame_powers(recording: Recording, hop: int) -> np.ndarray:
    """Mean square in the speech band, shape (frames,)."""
    rate, block = recording.sampling_rate, hop * _FRAMES_PER_READ
    low, high = (hertz * hop // rate for hertz in _SPEECH_BAND_HZ)
    window = np.hanning(hop).astype(np.float32)
    scale = 2 / (hop * np.square(window).sum())
    powers = [np.zeros(0, np.float32)]
    for first in range(0, recording.num_samples, block):
        count = min(block, recording.num_samples - first)
        samples = recording.load_audio(offset=first / rate, duration=count / rate)[0]
        frames = np.pad(samples, (0, -len(samples) % hop), "edge").reshape(-1, hop)
        band = np.fft.rfft((frames - frames.mean(1, keepdims=True)) * window)[:, low:high]
        powers.append((scale * (band.real**2 + band.imag**2).sum(1)).astype(np.float32))
    return np.concatenate(powers)


def _depth_and_background(power: np.ndarray, silent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, its decibels below the level of a pause, and whether it is surely no speech.

    Both follow the quietest and loudest moments nearby, since noise and speakers change.
    """
    from scipy.ndimage import convolve1d, maximum_filter1d, minimum_filter1d

    level = _decibels(convolve1d(power, np.full(5, 0.2)))
    nearby = 8 * _FRAMES_PER_SECOND
    peak = maximum_filter1d(level, nearby)
    beside_silence = maximum_filter1d(silent, 7)
    floor = minimum_filter1d(np.where(beside_silence, peak, level), nearby)
    depth = np.maximum(floor + 0.35 * (peak - floor), peak - 35) - level
    speech_level = np.percentile(level[~silent], 99.5)
    margin = np.clip(0.2 * (speech_level - floor), 4, 10)
    return depth, silent | (level < np.minimum(floor + margin, speech_level - 15))


def _trimmed(
    start: int, end: int, background: np.ndarray, silent: np.ndarray
) -> tuple[int, int] | None:
    """The frames from just before the first sound to just after the last, if there is any."""
    sound = start + np.flatnonzero(~background[start:end])
    if len(sound) < _SHORTEST_SPEECH_FRAMES:
        return None
    start, end = max(start, sound[0] - _PADDING_FRAMES), min(end, sound[-1] + 1 + _PADDING_FRAMES)
    audible = start + np.flatnonzero(~silent[start:end])
    return int(audible[0]), int(audible[-1]) + 1


def _runs(mask: np.ndarray, shortest: float = 1) -> list[list[int]]:
    """The start and end of each run of true values."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest].tolist()


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + np.float32(1e-12))
