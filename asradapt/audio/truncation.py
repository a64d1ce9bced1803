"""Signs that a media file was cut off, which FFmpeg passes over.

A file that breaks its own word is an error. Where a recorded stream may look the same and yet be
all there is, it is a warning.
"""

from __future__ import annotations

import logging
import struct
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds

if TYPE_CHECKING:
    from av import AudioStream, Packet
    from av.container import InputContainer

logger = logging.getLogger(__name__)

# These state their length; for the others FFmpeg may estimate it from the bit rate.
_STATED_LENGTH = {"aiff", "au", "flac", "matroska", "mov", "nistsphere", "wv"}
_SLACK_BYTES = 1024
_TAIL_BYTES = 1 << 17  # twice the largest Ogg page
_OGG_HEADER_BYTES = 27
_OGG_END_OF_STREAM = 4
_TS_PACKET_BYTES = (188, 204)
_TS_SYNC = b"G"


class TruncationCheck:
    """Is shown every packet of a file, and then judges how the file ends."""

    def __init__(self, path: Path, container: InputContainer, stream: AudioStream) -> None:
        self._path, self._container, self._stream = path, container, stream
        self._format = container.format.name.split(",")[0]
        self._last_packets: dict[int, Packet] = {}
        self._frame_sizes: dict[bytes, int] = {}
        self._is_frame_cut = False

    def see(self, packet: Packet) -> None:
        if packet.pts is not None:
            self._last_packets[packet.stream_index] = packet
        if self._format in ("mp3", "aac") and packet.stream is self._stream and packet.size:
            frame = bytes(packet)
            self._is_frame_cut = frame[0] == 0xFF and len(frame) < self._whole_size(frame)

    def finish(self, label: str, seconds: Seconds) -> None:
        """`seconds` of sound were decoded."""
        if (stated := self._unreached_length()) is not None:
            raise AsrAdaptError(f"{label}: is truncated: it has {seconds:.1f} of {stated:.1f} s")
        ogg_ending = _ogg_ending(self._path) if self._format == "ogg" else None
        if ogg_ending == "cut" or (self._format == "wav" and _is_cut_wav(self._path)):
            raise AsrAdaptError(f"{label}: is truncated: the sound stops after {seconds:.1f} s")
        if ogg_ending == "open":
            sign = "without an end-of-stream mark"
        elif self._is_frame_cut or (self._format == "mpegts" and _is_cut_ts(self._path)):
            sign = "in the middle of a frame"
        else:
            return
        logger.warning("%s may be truncated: it stops after %.1f s, %s", label, seconds, sign)

    def _whole_size(self, frame: bytes) -> int:
        if self._format == "aac":
            return int.from_bytes(frame[3:6], "big") >> 5 & 0x1FFF
        # MPEG audio frames that begin with the same three bytes are equally long.
        return self._frame_sizes.setdefault(frame[:3], len(frame))

    def _unreached_length(self) -> Seconds | None:
        # An MP3 starts after time 0 exactly when it has the encoder's header, with the length.
        has_header = self._format == "mp3" and self._stream.start_time
        if not self._last_packets or not (has_header or self._format in _STATED_LENGTH):
            return None
        stated = (self._container.duration or 0) / 1e6
        reached = max(
            float(((last.pts or 0) + (last.duration or 0)) * (last.time_base or 0))
            for last in self._last_packets.values()
        )
        return stated if reached < stated - max(0.5, 0.002 * stated) else None


def _is_cut_wav(path: Path) -> bool:
    """Whether the header promises more than the file holds."""
    with path.open("rb") as stream:
        head = stream.read(28)
        if head[:4] == b"RF64":  # Its first chunk holds the size of the whole file.
            return int.from_bytes(head[20:], "little") > path.stat().st_size + _SLACK_BYTES
        if head[:4] != b"RIFF":
            return False
        stream.seek(12)
        while len(header := stream.read(8)) == 8:
            name, size = struct.unpack("<4sI", header)
            if name == b"data":
                # Programs that write to a pipe state a size near 2 or 4 GB, meaning "unknown".
                is_unknown = (size + (1 << 16)) % (1 << 31) < (1 << 17)
                missing = stream.tell() + size - path.stat().st_size
                return missing > _SLACK_BYTES and not (is_unknown and size > 1 << 30)
            stream.seek(size + size % 2, 1)
    return False


def _ogg_ending(path: Path) -> Literal["cut", "open", "closed"]:
    """Whether the last page is whole, and closes its stream. A tag may follow it."""
    tail = _tail(path)
    if (start := tail.rfind(b"OggS\0")) < 0:
        return "open"
    header, rest = tail[start : start + _OGG_HEADER_BYTES], tail[start + _OGG_HEADER_BYTES :]
    segments = header[-1]  # Their sizes follow the header, a byte for each.
    if len(header) < _OGG_HEADER_BYTES or len(rest) < segments + sum(rest[:segments]):
        return "cut"
    return "closed" if header[5] & _OGG_END_OF_STREAM else "open"


def _is_cut_ts(path: Path) -> bool:
    tail = _tail(path)
    return not any(tail[-size:].startswith(_TS_SYNC) for size in _TS_PACKET_BYTES)


def _tail(path: Path) -> bytes:
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        return stream.read()
