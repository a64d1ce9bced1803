"""Streaming the sound out of audio and video files, through FFmpeg's libraries."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asradapt.audio.clock import StampedFrame, on_the_clock
from asradapt.audio.tracks import Track
from asradapt.audio.truncation import TruncationCheck
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream, Packet
    from av.container import InputContainer

_MAX_HOURS = 100
# Formats that hold their own sound. Playlists are left out: FFmpeg would fetch what they name.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,"
    "mxf,nistsphere,nut,ogg,rm,shn,tta,voc,w64,wav,wtv,wv"
)
_OPTIONS = {
    "format_whitelist": _DEMUXERS,
    "protocol_whitelist": "file",
    "merge_pmt_versions": "1",  # follows a track of MPEG-TS that changes its id
    "resync_size": str(1 << 30),  # and finds it again after a long damaged stretch
}
# PyAV 19 warns of the last two for every file that is not MPEG-TS.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=__name__)
# These store times. For the others FFmpeg counts samples, as we do.
_STAMPED = {"asf", "avi", "flac", "flv", "matroska", "mov", "mpeg", "mpegts", "mxf", "nut", "ogg"}
_STAMPED |= {"rm", "wtv"}
_SAMPLE_RATES = range(1000, 768_001)
_BLOCK_SECONDS = 10


def stated_duration(path: Path) -> Seconds:
    """The length according to the file's header, or 0 if it has none."""
    with _opened(path, str(path)) as container:
        return max(container.duration or 0, 0) / 1e6


def channel_count(path: Path) -> int:
    """The most channels that a sound track of the file has."""
    with _opened(path, str(path)) as container:
        codecs = (stream.codec_context for stream in container.streams.audio)
        return max((codec.channels for codec in codecs if codec), default=0)


def sound_tracks(path: Path, label: str) -> list[Track]:
    """The file's audio streams. `label` names the file in messages."""
    from av.stream import Disposition

    with _opened(path, label) as container:
        return [
            Track(
                number,
                stream.index,
                None if stream.language == "und" else stream.language,
                is_default=bool(stream.disposition & Disposition.default),
                can_be_decoded=bool(stream.codec_context),
            )
            for number, stream in enumerate(container.streams.audio)
        ]


def decode_track(path: Path, label: str, track: int, sample_rate: int) -> Iterator[np.ndarray]:
    """Blocks of up to ten seconds at `sample_rate`, float32 of shape (samples, channels).

    `track` is the number of a stream. Where the file's clock runs on without sound, they are zero.
    """
    with _opened(path, label) as container:
        stream: Any = container.streams[track]
        stream.codec_context.thread_count = 1
        stated = (container.duration or 0) / 1e6
        # The length of an MPEG stream is the span of its clock, which may jump.
        if stated > _MAX_HOURS * 3600 and _format_of(container) not in ("mpeg", "mpegts"):
            raise _too_long(label)
        ending = TruncationCheck(path, container, stream)
        ending.start(label)
        frames = on_the_clock(_frames(container, stream, label, ending), label)
        seconds = 0.0
        for (change, *_), stretch in groupby(_in_stretches(frames), itemgetter(0)):
            blocks = _resampled((frame for _, frame in stretch), sample_rate)
            for block in _shifted(blocks, round(change * sample_rate), sample_rate):
                seconds += len(block) / sample_rate
                if seconds > _MAX_HOURS * 3600:
                    raise _too_long(label)
                yield block
        if not seconds:
            raise AsrAdaptError(f"{label}: has a header but no samples")
        ending.finish(label, seconds)


def _too_long(label: str) -> AsrAdaptError:
    return AsrAdaptError(f"{label}: is longer than {_MAX_HOURS} hours")


@contextmanager
def _opened(path: Path, label: str) -> Iterator[InputContainer]:
    import av

    try:
        if path.stat().st_size == 0:
            raise AsrAdaptError(f"{label}: is empty")
        # Tags come in any encoding. PyAV 19 bears that by itself, and refuses the argument.
        is_strict = int(av.__version__.partition(".")[0]) < 19
        tags: dict[str, Any] = {"metadata_errors": "ignore"} if is_strict else {}
        # The prefix keeps a colon in the file's name from being read as a protocol.
        with av.open(f"file:{path}", container_options=_OPTIONS, **tags) as file:
            yield file
    except (av.FFmpegError, OSError, ValueError, ArithmeticError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise AsrAdaptError(f"{label}: cannot be read as audio or video ({cause})") from error


def _format_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def _frames(
    container: InputContainer, stream: AudioStream, label: str, ending: TruncationCheck
) -> Iterator[StampedFrame]:
    """Decoded frames. A few bad packets are usual (tags, joins); many are not."""
    import av

    tick = float(stream.time_base or 0) if _format_of(container) in _STAMPED else 0.0
    # Subtitles are timed from the start of the video, which may come before its sound.
    origin = (container.start_time or 0) / 1e6
    packets = damaged = lost = 0
    has_begun = False
    for packet in _packets(container):
        ending.see(packet)
        if packet.stream is not stream:
            continue
        packets += 1
        try:
            frames = stream.decode(packet)
        except av.FFmpegError:  # Some decoders, such as AC-3's, have error codes of their own.
            damaged, lost = damaged + 1, lost + has_begun
            continue
        ending.hear(packet)
        for frame in frames:
            if (rate := frame.sample_rate) not in _SAMPLE_RATES:
                raise AsrAdaptError(f"{label}: a sample rate of {rate} Hz is not plausible")
            time = frame.pts * tick - origin if tick and frame.pts is not None else None
            yield StampedFrame(frame, time, lost * frame.samples / rate)
            lost, has_begun = 0, True
    if _format_of(container) == "mpegts":
        damaged -= lost  # A broadcast may go on with another codec, which `ending` tells.
    if damaged > 2 + packets // 100:
        raise AsrAdaptError(
            f"{label}: is damaged: {damaged} of {packets} packets cannot be decoded"
        )


def _packets(container: InputContainer) -> Iterator[Packet]:
    # After the last packet, PyAV may look up a stream that appeared once it had listed them.
    with suppress(IndexError):
        yield from container.demux()


def _in_stretches(
    frames: Iterator[tuple[Seconds, AudioFrame]],
) -> Iterator[tuple[tuple[Any, ...], AudioFrame]]:
    """Each frame under a key that starts with the change of time before its stretch.

    A stretch also ends where the rate or the channels change, as in files that were joined.
    """
    key: tuple[Any, ...] = ()
    for place, (change, frame) in enumerate(frames):
        kind = frame.sample_rate, frame.format.name, frame.layout.name
        if change or kind != key[2:]:
            key = change, place, *kind
        yield key, frame


def _shifted(blocks: Iterator[np.ndarray], samples: int, sample_rate: int) -> Iterator[np.ndarray]:
    """With so many zeros before them, or without so many of their first samples."""
    # Silence is made here and not as frames: PyAV 17 crashes on the planes of eight channels.
    for block in blocks:
        for first in range(0, samples, step := _BLOCK_SECONDS * sample_rate):
            yield np.zeros((min(step, samples - first), block.shape[1]), np.float32)
        if len(block) > -samples:
            yield block[max(-samples, 0) :]
        samples = min(samples + len(block), 0)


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
