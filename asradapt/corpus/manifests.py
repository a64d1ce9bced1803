"""Kaldi data folders and lhotse manifests, read as data: nothing in them is run or fetched."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asradapt.audio.media import stated_duration
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import content_lines, number, parse_json, time_range
from asradapt.text.text_files import numbered_lines, read_text

_LHOTSE_NAME = re.compile(r"\.jsonl(\.gz)?$|(cuts|recordings|supervisions).*\.json(\.gz)?$", re.I)
# Each with the fewest fields that its lines have.
_KALDI_TABLES = {"wav.scp": 2, "segments": 4, "utt2spk": 2, "text": 1}
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


@dataclass(frozen=True)
class Supervision:
    """An utterance of a manifest. Without times it is the whole recording."""

    times: tuple[Seconds, Seconds] | None
    speaker: str | None
    text: str | None


@dataclass(frozen=True)
class Audio:
    """A manifest's pointer to audio. `kind` is "file", "command", or what else it says it is."""

    kind: str
    location: str
    manifest: Path
    channel: int | None = None

    def file(self) -> Path:
        """Relative paths count from the working folder, as in Kaldi, or else from the manifest."""
        folders = [Path(), *self.manifest.absolute().parents]
        # Reading a manifest composes its accents, which names made on macOS keep apart.
        spellings = self.location, unicodedata.normalize("NFD", self.location)
        try:
            paths = (folder / spelling for spelling in spellings for folder in folders)
            return next(path for path in paths if path.is_file()).absolute()
        except (StopIteration, OSError):
            raise AsrAdaptError(f"there is no file {self.location}") from None


@dataclass
class Entry:
    """What manifests say about one recording, or one channel of it."""

    audio: Audio | None = None
    segments: list[Supervision] = field(default_factory=list)


def is_lhotse_manifest(path: Path) -> bool:
    return _LHOTSE_NAME.search(path.name) is not None


def kaldi_files(folder: Path) -> dict[str, Path]:
    """Those of Kaldi's tables that a folder has, whatever the letter case of their names."""
    named = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return {name: named[name] for name in _KALDI_TABLES if name in named and named[name].is_file()}


def read_kaldi_folder(folder: Path) -> dict[str, Entry]:
    """The recordings of `wav.scp`, with `segments`, `utt2spk` and `text` where these exist."""
    files = kaldi_files(folder)
    audio, segments, speakers, texts = (
        read_kaldi_table(files[name], fields) if name in files else {}
        for name, fields in _KALDI_TABLES.items()
    )
    entries: dict[str, Entry] = defaultdict(Entry)
    for name, location in audio.items():
        kind = "command" if location.endswith("|") else "url" if _URL.match(location) else "file"
        location = location[:-1] if kind == "command" else location.strip('"')
        entries[name].audio = Audio(kind, location, files["wav.scp"])
    for utterance in segments or audio or texts:
        name, times = utterance, None
        if segments:
            place = f"{files['segments']}: {utterance}"
            if len(fields := segments[utterance].split()) > 4:
                raise AsrAdaptError(f"{place}: expected a recording, a start and an end")
            name = fields[0]
            end = _end_of(entries[name], place) if number(fields[2], place) == -1 else fields[2]
            times = time_range(fields[1], end, place)
        entries[name].segments.append(
            Supervision(times, speakers.get(utterance), texts.get(utterance))
        )
    # As in Kaldi, a recording that `segments` leaves out is not part of the data.
    return {name: entry for name, entry in entries.items() if entry.segments}


def read_kaldi_table(path: Path, fields: int = 1) -> dict[str, str]:
    """The rest of each line, by its first field. A line has at least so many `fields`."""
    table = {}
    # An identifier may hold a comma, so only a wider table can be told to be a CSV.
    for place, line in content_lines(path, fields if fields > 2 else None):
        if len(line.split(maxsplit=fields)) < fields:
            raise AsrAdaptError(f"{place}: expected {fields} fields with spaces between them")
        key, *rest = line.split(maxsplit=1)
        if key in table:
            raise AsrAdaptError(f"{place}: {key} is listed twice")
        table[key] = "".join(rest)
    return table


def _end_of(entry: Entry, place: str) -> Seconds:
    if entry.audio is None or entry.audio.kind != "file":
        raise AsrAdaptError(f"{place}: an end of -1 needs a plain audio file in wav.scp")
    return stated_duration(entry.audio.file())


def read_lhotse_manifests(paths: Sequence[Path]) -> dict[str, Entry]:
    """Join cuts, recordings and supervisions. Channels with their own segments stay apart."""
    recordings: dict[str, dict[int | None, Audio]] = {}
    # Cuts often repeat the supervisions beside them; a dictionary keeps each once, in order.
    segments: dict[str, dict[int | None, dict[Supervision, None]]] = defaultdict(dict)
    for path in paths:
        for place, item in _json_items(path):
            try:
                recording = item if "sources" in item else item.get("recording")
                if recording is not None:
                    recordings[str(recording["id"])] = _channels_of(recording, path)
                for name, channel, segment in _segments_of(item, place):
                    segments[name].setdefault(channel, {})[segment] = None
            except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
                raise AsrAdaptError(
                    f"{place}: is not a lhotse cut, recording or supervision ({error!r})"
                ) from error
    entries = {}
    for name in segments or recordings:
        by_channel = segments.get(name) or {None: {}}
        for channel, found in by_channel.items():
            key = name if len(by_channel) == 1 or channel is None else f"{name}-{channel}"
            entries[key] = Entry(recordings.get(name, {}).get(channel), list(found))
    return entries


def _json_items(path: Path) -> Iterator[tuple[str, Any]]:
    if ".jsonl" in path.name.lower():
        for line_number, line in numbered_lines(path):
            if line.strip():
                yield f"{path}:{line_number}", parse_json(line, f"{path}:{line_number}")
        return
    items = parse_json(read_text(path), str(path))
    for index, item in enumerate(items if isinstance(items, list) else [items], 1):
        yield f"{path}: item {index}", item


def _channels_of(recording: dict[str, Any], manifest: Path) -> dict[int | None, Audio]:
    """The audio of each channel, and under None that of the recording as a whole."""
    effects = {transform["name"] for transform in recording.get("transforms") or ()} - {"Resample"}
    channels: dict[int | None, Audio] = {}
    for source in recording["sources"]:
        kind = f"{min(effects)} transform" if effects else str(source["type"])
        location = str(source["source"])
        whole = kind if len(recording["sources"]) == 1 else "one file for each channel"
        channels.setdefault(None, Audio(whole, location, manifest))
        for index, channel in enumerate(source["channels"]):
            in_file = index if len(source["channels"]) > 1 else None
            channels[int(channel)] = Audio(kind, location, manifest, in_file)
    return channels


def _segments_of(item: dict[str, Any], place: str) -> Iterator[tuple[str, int | None, Supervision]]:
    if "sources" in item:
        return
    if "tracks" in item:
        raise AsrAdaptError(f"{place}: mixed cuts are not read; save their audio first")
    supervisions, offset = [item], 0.0
    if "recording_id" not in item:
        whole = {**item, "start": 0, "recording_id": item["recording"]["id"]}
        supervisions, offset = item.get("supervisions") or [whole], number(item["start"], place)
    for supervision in supervisions:
        start = offset + number(supervision["start"], place)
        end = start + number(supervision["duration"], place)
        times = time_range(round(max(start, 0), 6), round(end, 6), place)
        channel = supervision.get("channel", 0)
        if isinstance(channel, list):
            channel = channel[0] if len(channel) == 1 else None
        speaker, text = (supervision.get(key) for key in ("speaker", "text"))
        yield (
            str(item.get("recording", {}).get("id") or supervision["recording_id"]),
            None if channel is None else int(channel),
            Supervision(times, None if speaker is None else str(speaker), text and str(text)),
        )
