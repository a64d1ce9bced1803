"""Streaming the sound out of audio and video files, through FFmpeg's libraries."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asradapt.audio.truncation import TruncationCheck
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream
    from av.container import InputContainer

_MAX_HOURS = 100
# Formats that hold their own sound. Playlists are left out: FFmpeg would fetch what they name.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,"
    "mxf,nistsphere,ogg,rm,shn,voc,w64,wav,wv"
)
_SAMPLE_RATES = range(1000, 768_001)
_BLOCK_SECONDS = 10


def stated_duration(path: Path) -> Seconds:
    """The length according to the file's header, or 0 if it has none."""
    with _opened(path, str(path)) as container:
        return max(container.duration or 0, 0) / 1e6


def sound_tracks(path: Path, label: str) -> list[int]:
    """The numbers of the file's audio streams. `label` names the file in messages."""
    with _opened(path, label) as container:
        tracks = [stream.index for stream in container.streams.audio if stream.codec_context]
        if not tracks:
            raise AsrAdaptError(f"{label}: has no sound track that can be decoded")
        return tracks


def decode_track(path: Path, label: str, track: int, sample_rate: int) -> Iterator[np.ndarray]:
    """Blocks of about ten seconds at `sample_rate`, float32 of shape (samples, channels)."""
    with _opened(path, label) as container:
        stream: Any = container.streams[track]
        stream.codec_context.thread_count = 1
        # Subtitles are timed from the start of the video, which may come before its sound.
        delay = _start(stream) - (container.start_time or 0) / 1e6
        if 0.1 < delay < 3600:
            for first in range(0, count := round(delay * sample_rate), sample_rate):
                yield np.zeros((min(sample_rate, count - first), stream.channels), np.float32)
        seconds, ending = 0.0, TruncationCheck(path, container, stream)
        # Files that were joined may change their rate or channels on the way.
        for (rate, *_), frames in groupby(_frames(container, stream, label, ending), _kind_of):
            if rate not in _SAMPLE_RATES:
                raise AsrAdaptError(f"{label}: a sample rate of {rate} Hz is not plausible")
            for block in _resampled(frames, sample_rate):
                seconds += len(block) / sample_rate
                if seconds > _MAX_HOURS * 3600:
                    raise AsrAdaptError(f"{label}: is longer than {_MAX_HOURS} hours")
                yield block
        if not seconds:
            raise AsrAdaptError(f"{label}: has a header but no samples")
        ending.finish(label, seconds)


@contextmanager
def _opened(path: Path, label: str) -> Iterator[InputContainer]:
    import av

    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "file"}
    try:
        if path.stat().st_size == 0:
            raise AsrAdaptError(f"{label}: is empty")
        # The prefix keeps a colon in the file's name from being read as a protocol.
        with av.open(f"file:{path}", container_options=options, metadata_errors="ignore") as opened:
            yield opened
    except (av.FFmpegError, OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise AsrAdaptError(f"{label}: cannot be read as audio or video ({cause})") from error


def _frames(
    container: InputContainer, stream: AudioStream, label: str, ending: TruncationCheck
) -> Iterator[AudioFrame]:
    """Decoded frames. A few bad packets are usual (tags, joins); many are not.

    One amid the sound becomes a frame of silence, so that later words keep their times.
    """
    import av

    packets = damaged = lost = 0
    has_begun = False
    for packet in container.demux():
        ending.see(packet)
        if packet.stream is stream:
            packets += 1
            try:
                frames = stream.decode(packet)
            except av.FFmpegError:  # Some decoders, such as AC-3's, have error codes of their own.
                damaged, lost = damaged + 1, lost + has_begun
                continue
            for frame in frames:
                yield from (_silence_like(frame) for _ in range(lost))
                lost, has_begun = 0, True
                yield frame
    if damaged > 2 + packets // 100:
        raise AsrAdaptError(
            f"{label}: is damaged: {damaged} of {packets} packets cannot be decoded"
        )


def _silence_like(frame: AudioFrame) -> AudioFrame:
    silence = type(frame)(frame.format.name, frame.layout.name, frame.samples)
    silence.sample_rate, silence.time_base = frame.sample_rate, frame.time_base
    for plane in silence.planes:
        plane.update(bytes(plane.buffer_size))
    return silence


def _kind_of(frame: AudioFrame) -> tuple[int, str, str]:
    return frame.sample_rate, frame.format.name, frame.layout.name


def _start(stream: AudioStream) -> Seconds:
    return float((stream.start_time or 0) * (stream.time_base or 0))


def _resampled(frames: Iterator[AudioFrame], sample_rate: int) -> Iterator[np.ndarray]:
    import av

    resampler = av.AudioResampler(format="flt", rate=sample_rate)
    for batch in _batches(frames):
        for frame in resampler.resample(batch):
            yield frame.to_ndarray().reshape(frame.samples, -1)


def _batches(frames: Iterator[AudioFrame]) -> Iterator[AudioFrame | None]:
    """Long frames, which cost far less to convert, and then the None that flushes a resampler."""
    import av

    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        queue.write(frame)
        if queue.samples >= _BLOCK_SECONDS * frame.sample_rate:
            yield queue.read()
    if queue.samples:
        yield queue.read()
    yield None
