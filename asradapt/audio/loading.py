"""Any recording as clean mono audio at a model's sample rate."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from asradapt.audio.media import decode_track, sound_tracks
from asradapt.audio.source import Source
from asradapt.audio.tracks import tell_choice, tracks_to_try
from asradapt.errors import AsrAdaptError

if TYPE_CHECKING:
    from lhotse import Recording

logger = logging.getLogger(__name__)

# Levels are the RMS of the loud moments, with full scale at 1.
_NORMAL_LEVEL = 0.1
_QUIET_LEVEL = 0.01
_UNUSED_TRACK_LEVEL = 0.001
_FRAME = 512
_BLOCK = 1 << 20


@dataclass(frozen=True)
class _Mixdown:
    """A file with the sum of a track's channels, and what it takes to repair it."""

    path: Path
    sounding_channels: int
    offset: float
    level: float
    is_steady: bool
    is_narrowband: bool


def open_recording(source: Source, sample_rate: int, scratch: Path) -> Recording:
    """Decode `source` into a file in `scratch`, which the caller removes when it is done with it.

    Memory does not grow with the length, and threads may read pieces of the result at once.
    """
    from lhotse import Recording

    from asradapt.audio.decoded import DecodedAudio

    try:
        scratch.mkdir(parents=True, exist_ok=True)
        mixdown = _first_sounding_track(source, sample_rate, scratch)
        count = _repair(mixdown)
    except (OSError, soundfile.SoundFileError) as error:
        raise AsrAdaptError(
            f"{source.input}: its decoded audio cannot be written in {scratch}: {error}"
        ) from error
    if mixdown.is_narrowband:
        logger.warning(
            "%s has telephone bandwidth (nothing above 4 kHz) but the model expects sound up to "
            "%g kHz; there will be many more errors",
            source.input,
            sample_rate / 2000,
        )
    audio = DecodedAudio("file", [0], str(mixdown.path))
    return Recording(source.name, [audio], sample_rate, count, count / sample_rate)


def resample(samples: np.ndarray, from_rate: int, to_rate: int) -> np.ndarray:
    """Samples of shape (..., time) at another rate, as float32."""
    if min(from_rate, to_rate) <= 0:
        raise AsrAdaptError(f"cannot resample from {from_rate} Hz to {to_rate} Hz")
    samples = np.array(samples, np.float32, order="C")
    if from_rate == to_rate or not samples.size:
        return samples
    from scipy.signal import firwin, resample_poly

    up, down = Fraction(int(to_rate), int(from_rate)).as_integer_ratio()
    # The default filter is too short to keep the highest mel bands free of aliases.
    low_pass = firwin(64 * max(up, down) + 1, 0.99 / max(up, down), window="hann")
    return resample_poly(samples, up, down, axis=-1, window=low_pass).astype(np.float32)


def _first_sounding_track(source: Source, sample_rate: int, scratch: Path) -> _Mixdown:
    """The first track to try that has sound on it, or else the least quiet one."""
    paths: list[Path] = []
    best = None
    try:
        with source.audio_file(scratch) as media:
            tracks = sound_tracks(media, source.input)
            for track in tracks_to_try(tracks, source.track, source.input):
                paths.append(scratch / f"{uuid.uuid4().hex}.w64")
                blocks = decode_track(media, source.input, track.stream, sample_rate)
                picked = (_picked_channels(block, source) for block in blocks)
                mixdown = _mix_down(picked, sample_rate, paths[-1])
                if best is None or mixdown.level > best.level:
                    best, used = mixdown, track
                if best.level > _UNUSED_TRACK_LEVEL:
                    break
        assert best is not None
        tell_choice(tracks, used, source.track, source.input)
        paths.remove(best.path)
        return best
    finally:
        for path in paths:
            path.unlink(missing_ok=True)


def _picked_channels(block: np.ndarray, source: Source) -> np.ndarray:
    """Finite samples of shape (channels, samples)."""
    if source.channel is not None:
        wanted = np.atleast_1d(source.channel)
        if wanted.max() >= block.shape[1]:
            raise AsrAdaptError(f"{source.input}: the audio has no channel {wanted.max()}")
        block = block[:, wanted]
    channels = np.ascontiguousarray(block.T)
    is_sample = np.abs(channels) < 1e10
    return channels if is_sample.all() else np.where(is_sample, channels, np.float32(0))


def _mix_down(blocks: Iterable[np.ndarray], sample_rate: int, path: Path) -> _Mixdown:
    """Write the sum of the channels, turning over any that would cancel the loudest."""
    scatter = np.zeros((1, 1))
    spectrum = np.zeros(_FRAME // 2 + 1)
    means, deviations = [np.zeros(0, np.float32)], [np.zeros(0, np.float32)]
    with soundfile.SoundFile(path, "w", sample_rate, 1, "FLOAT", format="W64") as output:
        for channels in blocks:
            mono = channels[0]
            if len(channels) > 1:
                centred = channels - channels.mean(1, keepdims=True)
                known = scatter if len(scatter) == len(channels) else 0.0
                scatter = known + np.einsum("it,jt->ij", centred, centred).astype(float)
                powers = scatter.diagonal()
                inverted = scatter[powers.argmax()] < -0.3 * np.sqrt(powers * powers.max())
                mono = channels[~inverted].sum(0) - channels[inverted].sum(0)
            output.write(mono)
            frames = mono[: len(mono) // _FRAME * _FRAME].reshape(-1, _FRAME)
            deviation = frames.std(1)
            means.append(frames.mean(1)[deviation > 0])
            deviations.append(deviation[deviation > 0])
            spectrum += (np.abs(np.fft.rfft(frames[::8] * np.hanning(_FRAME))) ** 2).sum(0)
    powers = scatter.diagonal()
    sounding = max(int((powers > 0.01 * powers.max()).sum()), 1)
    audible = np.concatenate(deviations)
    if not len(audible):
        return _Mixdown(path, sounding, 0.0, 0.0, is_steady=True, is_narrowband=False)
    floor, level = np.percentile(audible, [10, 99]) / sounding
    offset = float(np.concatenate(means).mean()) / sounding
    hertz = np.fft.rfftfreq(_FRAME, 1 / sample_rate)
    high_band, speech_band = spectrum[hertz > 4600].sum(), spectrum[hertz > 150].sum()
    is_narrowband = sample_rate >= 12000 and high_band < 1e-5 * speech_band
    return _Mixdown(path, sounding, offset, level, level < 2 * floor, is_narrowband)


def _repair(mixdown: _Mixdown) -> int:
    """Remove a DC offset and set an odd level right, in place. Returns the number of samples."""
    # Faint steady noise is an empty recording, which amplifying would only fill with words.
    is_quiet = mixdown.level < _QUIET_LEVEL and not mixdown.is_steady
    gain = _NORMAL_LEVEL / mixdown.level if is_quiet or mixdown.level > 2 else 1.0
    has_offset = abs(mixdown.offset) > 0.02 * mixdown.level
    with soundfile.SoundFile(mixdown.path, "r+") as audio:
        count = audio.frames
        if has_offset or gain != 1 or mixdown.sounding_channels > 1:
            for first in range(0, count, _BLOCK):
                audio.seek(first)
                samples = audio.read(_BLOCK, "float32") / mixdown.sounding_channels
                if has_offset:
                    samples = np.where(_is_constant(samples), 0, samples - mixdown.offset)
                audio.seek(first)
                audio.write((gain * samples).astype(np.float32))
    return int(count)


def _is_constant(samples: np.ndarray) -> np.ndarray:
    """Which samples are digital silence: part of a run of one value, longer than clipping makes."""
    changes = np.flatnonzero(samples[1:] != samples[:-1]) + 1
    lengths = np.diff(changes, prepend=0, append=len(samples))
    return np.repeat(lengths >= _FRAME // 2, lengths)
