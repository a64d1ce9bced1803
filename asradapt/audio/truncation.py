"""Signs that a media file was cut off or is read only in part, which FFmpeg passes over.

A file that breaks its own word is an error. Where a recorded stream may look the same and yet be
all there is, it is a warning.
"""

from __future__ import annotations

import logging
import re
import struct
from mmap import ACCESS_READ, mmap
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
_LARGEST_FRAME_BYTES = {"mp3": 2881, "aac": 6144}
_TAG = re.compile(rb"ID3[\x02-\x04]|APETAGEX")
_FILE_START = re.compile(
    rb"RIFF....(?:WAVE|AVI )|FORM....AIF|\0\0\0.ftyp|\x1a\x45\xdf\xa3.{0,40}(?:webm|matroska)"
    rb"|\x30\x26\xb2\x75\x8e\x66\xcf\x11|caff\0\x01|riff\x2e\x91\xcf\x11|NIST_1A\n",
    re.DOTALL,
)
_MOST_INDEX_BYTES = 32 << 20


class TruncationCheck:
    """Is shown every packet of a file, and then judges how the file ends."""

    def __init__(self, path: Path, container: InputContainer, stream: AudioStream) -> None:
        self._path, self._container, self._stream = path, container, stream
        self._format = container.format.name.split(",")[0]
        self._last_packets: dict[int, Packet] = {}
        self._frame_sizes: dict[bytes, int] = {}
        self._is_frame_cut = False
        self._bytes_read = self._sound_end = self._junk_bytes = 0

    def start(self, label: str) -> None:
        """Refuse what the header alone shows to be cut off, before any decoding."""
        stated_end = {"wav": _wav_end, "mp3": _mp3_end}.get(self._format, lambda _: None)
        size, end = self._path.stat().st_size, stated_end(self._path)
        if end is not None and end > size + _SLACK_BYTES:
            raise AsrAdaptError(f"{label}: is truncated: it has {size:,} of {end:,} bytes")

    def see(self, packet: Packet) -> None:
        if packet.pts is not None:
            self._last_packets[packet.stream_index] = packet
        if self._format in _LARGEST_FRAME_BYTES and packet.stream is self._stream and packet.size:
            frame = bytes(packet)
            self._is_frame_cut = frame[0] == 0xFF and len(frame) < self._whole_size(frame)
            if packet.size > _LARGEST_FRAME_BYTES[self._format] and not _TAG.search(frame):
                self._junk_bytes += packet.size
        self._bytes_read = max(self._bytes_read, (packet.pos or 0) + packet.size)

    def hear(self, packet: Packet) -> None:
        """That packet held sound."""
        self._sound_end = max(self._sound_end, (packet.pos or 0) + packet.size)

    def finish(self, label: str, seconds: Seconds) -> None:
        """`seconds` of sound were decoded."""
        if (stated := self._unreached_length()) is not None:
            raise AsrAdaptError(f"{label}: is truncated: it has {seconds:.1f} of {stated:.1f} s")
        ogg_ending = _ogg_ending(self._path) if self._format == "ogg" else None
        if ogg_ending == "cut":
            raise AsrAdaptError(f"{label}: is truncated: the sound stops after {seconds:.1f} s")
        if cause := self._why_not_all_is_read(seconds):
            logger.warning("%s: only its first %.1f s can be read: %s", label, seconds, cause)
        # FFmpeg closes up the empty chunks that mark a drop-out in an AVI.
        chunks = float(self._stream.frames * (self._stream.time_base or 0))
        if self._format == "avi" and seconds < chunks - 0.5:
            logger.warning("%s has %.1f of %.1f s; times may be early", label, seconds, chunks)
        if junk := self._junk_bytes + self._skipped_bytes():
            logger.warning(
                "%s is damaged: %d bytes are not sound, so later times may be early", label, junk
            )
        if ogg_ending == "open":
            sign = "without an end-of-stream mark"
        elif self._is_frame_cut or (self._format == "mpegts" and _is_cut_ts(self._path)):
            sign = "in the middle of a frame"
        else:
            return
        logger.warning("%s may be truncated: it stops after %.1f s, %s", label, seconds, sign)

    def _why_not_all_is_read(self, seconds: Seconds) -> str | None:
        size = self._path.stat().st_size
        if self._format in ("flv", "mpeg", "mpegts"):
            # Their tracks are interleaved closely, so bytes measure time.
            rest = (size - self._sound_end) * seconds / max(self._sound_end, 1)
            return "its sound track ends or changes its kind there" if rest > 2 else None
        with self._path.open("rb") as stream:
            stream.seek(self._bytes_read or size)
            unread = stream.read(_MOST_INDEX_BYTES)
        if _FILE_START.search(unread):
            return "another file is joined to it; give the parts as files of their own"
        is_chunk = re.match(rb"\0?(?:[\w ]{4}.{3}[\0-\x03]|ID3|TAG|APETAGEX)", unread, re.DOTALL)
        if self._format == "wav" and len(unread.strip(b"\0")) > 16 * _SLACK_BYTES and not is_chunk:
            return f"its header leaves out the last {size - self._bytes_read:,} bytes"
        return None

    def _skipped_bytes(self) -> int:
        """In raw AAC, FFmpeg skips what it cannot parse, and leaves it out of its count."""
        skipped = self._path.stat().st_size - self._bytes_read
        if self._format != "aac" or skipped <= _SLACK_BYTES:
            return 0
        with self._path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as data:
            return 0 if _TAG.search(data, 1) else skipped

    def _whole_size(self, frame: bytes) -> int:
        if self._format == "aac":
            return int.from_bytes(frame[3:6], "big") >> 5 & 0x1FFF
        # MPEG audio frames that begin with the same three bytes are equally long.
        return self._frame_sizes.setdefault(frame[:3], len(frame))

    def _unreached_length(self) -> Seconds | None:
        if not self._last_packets or self._format not in _STATED_LENGTH:
            return None
        stated = (self._container.duration or 0) / 1e6
        reached = max(
            float(((last.pts or 0) + (last.duration or 0)) * (last.time_base or 0))
            for last in self._last_packets.values()
        )
        return stated if reached < stated - max(0.5, 0.002 * stated) else None


def _wav_end(path: Path) -> int | None:
    """The byte at which the header says that the sound ends."""
    with path.open("rb") as stream:
        head = stream.read(28)
        if head[:4] == b"RF64":  # Its first chunk holds the size of the whole file.
            return int.from_bytes(head[20:], "little")
        if head[:4] != b"RIFF":
            return None
        stream.seek(12)
        while len(header := stream.read(8)) == 8:
            name, size = struct.unpack("<4sI", header)
            if name == b"data":
                # Programs that write to a pipe state a size near 2 or 4 GB, meaning "unknown".
                is_unknown = size > 1 << 30 and (size + (1 << 16)) % (1 << 31) < (1 << 17)
                return None if is_unknown else stream.tell() + size
            stream.seek(size + size % 2, 1)
    return None


def _mp3_end(path: Path) -> int | None:
    """The same by the encoder's header. FFmpeg's length is a guess once files have been joined."""
    with path.open("rb") as stream:
        start = 0
        while len(head := stream.read(64)) == 64 and head[:3] == b"ID3":
            start += 10 + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))
            stream.seek(start)
    # Xing's flags say that counts of frames and of bytes follow; VBRI always has the bytes.
    found = re.search(rb"(?:(?:Xing|Info)\0{3}[\3\7\13\17].{4}|VBRI.{6})(.{4})", head, re.DOTALL)
    # Some encoders count the tags before the sound, so those are not added.
    return int.from_bytes(found[1], "big") if found else None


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
