"""Kaldi data folders and lhotse manifests, read as data: nothing in them is run or fetched.

lhotse turns each item into its objects, but its loaders of whole files fall short. `load_manifest`
runs a path that starts with "pipe:", reads UTF-8 only and names no line. `load_kaldi_data_dir`
runs the commands of `wav.scp` to learn durations, and fails on the channels of `segments`.
"""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from asradapt.audio.media import stated_duration
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import content_lines, number, parse_json, time_range
from asradapt.text.names import some_of
from asradapt.text.text_files import numbered_lines, read_text

logger = logging.getLogger(__name__)

Channels = tuple[int, ...] | None
"""None stands for a recording as a whole."""

_LHOTSE_NAME = re.compile(
    r"(\.jsonl|(cuts|recordings|supervisions).*\.(json|ya?ml))(\.gz)?$", re.IGNORECASE
)
# lhotse requires these, but we do not read them, so a manifest written by hand may lack them.
_UNREAD_FIELDS = {"sampling_rate": 1, "num_samples": 0, "duration": 0}
_NO_AUDIO = "has features but no recording; asradapt computes its own features from the audio"
# Each with the fewest fields that its lines have.
_KALDI_TABLES = {"wav.scp": 2, "segments": 4, "utt2spk": 2, "text": 1}
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_IN_ARCHIVE = re.compile(r"\.ark:\d+$")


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
    channel: int | tuple[int, ...] | None = None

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
    """What manifests say about one recording, or some of its channels.

    `problem` says why there is no `audio`.
    """

    audio: Audio | None = None
    segments: list[Supervision] = field(default_factory=list)
    problem: str = "has segments, but its audio is not listed"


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
    recordings = {name: _kaldi_audio(where, files["wav.scp"]) for name, where in audio.items()}
    parts: dict[str, dict[Channels, list[Supervision]]] = defaultdict(dict)
    for utterance in segments or audio or texts:
        channels: Channels = None
        name, times = utterance, None
        if segments:
            place = f"{files['segments']}: {utterance}"
            name, start, end, *rest = segments[utterance].split()
            if len(rest) > 1 or (rest and not re.fullmatch(r"[0-9]{1,4}", rest[0])):
                raise AsrAdaptError(
                    f"{place}: expected a recording, a start, an end and perhaps a channel from 0"
                )
            is_open = number(end, place) == -1
            times = time_range(
                start, _end_of(recordings.get(name), place) if is_open else end, place
            )
            channels = (int(rest[0]),) if rest else None
        supervision = Supervision(times, speakers.get(utterance), texts.get(utterance))
        parts[name].setdefault(channels, []).append(supervision)
    # As in Kaldi, a recording that `segments` leaves out is not part of the data.
    if unused := [name for name in recordings if name not in parts]:
        logger.warning("%s: leaves out %s of wav.scp", files["segments"], some_of(unused))
    entries = {}
    for name, by_channel in parts.items():
        for key, channels in _named_channels(name, by_channel).items():
            whole = recordings.get(name)
            own = replace(whole, channel=channels[0]) if whole and channels else whole
            entries[key] = Entry(own, by_channel[channels])
    return entries


def _kaldi_audio(location: str, table: Path) -> Audio:
    if location.endswith("|"):
        return Audio("command", location[:-1], table)
    if _IN_ARCHIVE.search(location):
        return Audio("an offset in an archive", location, table)
    return Audio("url" if _URL.match(location) else "file", location.strip('"'), table)


def _named_channels(name: str, groups: Mapping[Channels, object]) -> dict[str, Channels]:
    """Channels with segments of their own become recordings, named `name-0` or `name-0_1`."""
    return {
        f"{name}-{'_'.join(map(str, group))}" if group and len(groups) > 1 else name: group
        for group in groups
    }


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


def _end_of(audio: Audio | None, place: str) -> Seconds:
    if audio is None or audio.kind != "file":
        raise AsrAdaptError(f"{place}: an end of -1 needs a plain audio file in wav.scp")
    return stated_duration(audio.file())


def read_lhotse_manifests(paths: Sequence[Path]) -> dict[str, Entry]:
    """Join cuts, recordings and supervisions. Channels with their own segments stay apart."""
    recordings: dict[str, dict[int, Audio]] = {}
    # Cuts often repeat the supervisions beside them; a dictionary keeps each once, in order.
    parts: dict[str, dict[Channels, dict[Supervision, None]]] = defaultdict(dict)
    problems: dict[str, str] = {}
    for path in paths:
        for place, raw in _items(path):
            try:
                item = _lhotse_object(raw, place)
                recording = item if hasattr(item, "sources") else getattr(item, "recording", None)
                if recording is not None:
                    recordings[str(recording.id)] = _channels_of(recording, path)
                elif features := getattr(item, "features", item if "num_frames" in raw else None):
                    problems[str(features.recording_id or getattr(item, "id", place))] = _NO_AUDIO
                for name, channels, segment in _segments_of(item, place):
                    parts[name].setdefault(channels, {})[segment] = None
            except AsrAdaptError:
                raise
            except Exception as error:  # lhotse checks by assertions, or not at all
                raise AsrAdaptError(
                    f"{place}: is not a lhotse cut, recording or supervision ({error!r:.200})"
                ) from error
    entries = {}
    for name in dict.fromkeys([*parts, *recordings, *problems]):
        by_channel = parts.get(name) or {None: {}}
        for key, channels in _named_channels(name, by_channel).items():
            entries[key] = entry = Entry(None, list(by_channel[channels]))
            wanted = channels or tuple(recordings.get(name, ()))
            if name not in recordings:
                entry.problem = problems.get(name, entry.problem)
            elif wanted and recordings[name].keys() >= set(wanted):
                entry.audio = _mixed([recordings[name][channel] for channel in wanted])
            else:
                entry.problem = f"its recording does not have the channels {list(wanted)}"
    return entries


def _items(path: Path) -> Iterator[tuple[str, Any]]:
    if ".jsonl" in path.name.lower():
        for line_number, line in numbered_lines(path):
            if line.strip():
                yield f"{path}:{line_number}", parse_json(line, f"{path}:{line_number}")
        return
    if ".json" in path.name.lower():
        items = parse_json(read_text(path), str(path))
    else:
        try:
            items = yaml.safe_load(read_text(path))
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            cause = " ".join(str(error).split())[:200]
            raise AsrAdaptError(f"{path}: is not valid YAML: {cause}") from error
    for index, item in enumerate(items if isinstance(items, list) else [items], 1):
        yield f"{path}: item {index}", item


def _lhotse_object(raw: dict[str, Any], place: str) -> Any:
    from lhotse.serialization import deserialize_item

    if raw.get("type") in ("MixedCut", "PaddingCut"):
        raise AsrAdaptError(f"{place}: mixed and padded cuts are not read; save their audio first")
    if "sources" in raw:
        return deserialize_item(_UNREAD_FIELDS | raw)
    if raw.get("recording"):
        recording = _UNREAD_FIELDS | raw["recording"]
        return deserialize_item({"type": "MonoCut", **raw, "recording": recording})
    return deserialize_item(raw if "num_frames" in raw else {"id": place, **raw})


def _channels_of(recording: Any, manifest: Path) -> dict[int, Audio]:
    effects = {type(transform).__name__ for transform in recording.transforms or ()} - {"Resample"}
    channels = {}
    for source in recording.sources:
        kind = f"{min(effects)} transform" if effects else str(source.type)
        for index, channel in enumerate(source.channels):
            in_file = index if len(source.channels) > 1 else None
            channels[int(channel)] = Audio(kind, str(source.source), manifest, in_file)
    return channels


def _mixed(channels: Sequence[Audio]) -> Audio:
    first = channels[0]
    if any(other.location != first.location for other in channels):
        return replace(first, kind="one file for each channel")
    in_file = tuple(audio.channel for audio in channels if isinstance(audio.channel, int))
    return replace(first, channel=in_file) if len(in_file) > 1 else first


def _segments_of(item: Any, place: str) -> Iterator[tuple[str, Channels, Supervision]]:
    from lhotse import SupervisionSegment
    from lhotse.cut import Cut

    if isinstance(item, SupervisionSegment):
        yield str(item.recording_id), _group(item.channel), _supervision(item, 0.0, place)
    elif isinstance(item, Cut):
        yield from _segments_of_cut(item, place)
    elif not hasattr(item, "sources") and not hasattr(item, "num_features"):
        raise TypeError(type(item).__name__)


def _segments_of_cut(cut: Any, place: str) -> Iterator[tuple[str, Channels, Supervision]]:
    name, own = str(cut.recording_id or cut.id), _group(cut.channel)
    for supervision in cut.supervisions:
        # A cut has only its own channels, whatever its supervisions say.
        shared = tuple(sorted({*(own or ())} & {*(_group(supervision.channel) or ())}))
        yield name, shared or own, _supervision(supervision, number(cut.start, place), place)
    if not cut.supervisions:
        yield name, own, Supervision(_times(cut, 0.0, place), None, None)


def _group(channel: Any) -> Channels:
    listed = [] if channel is None else channel if isinstance(channel, list) else [channel]
    return tuple(sorted(set(map(int, listed)))) or None


def _supervision(segment: Any, offset: Seconds, place: str) -> Supervision:
    speaker = None if segment.speaker is None else str(segment.speaker)
    return Supervision(_times(segment, offset, place), speaker, segment.text and str(segment.text))


def _times(item: Any, offset: Seconds, place: str) -> tuple[Seconds, Seconds]:
    start = offset + number(item.start, place)
    return time_range(
        round(max(start, 0), 6), round(start + number(item.duration, place), 6), place
    )
