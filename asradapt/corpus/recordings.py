"""Finding the recordings among files, folders and manifests, and naming their outputs."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from asradapt.audio.segmentation import Span, without_overlap
from asradapt.audio.source import Failure, Source
from asradapt.corpus.manifests import (
    Entry,
    is_lhotse_manifest,
    kaldi_files,
    read_kaldi_folder,
    read_lhotse_manifests,
)
from asradapt.errors import AsrAdaptError
from asradapt.text.folders import visible_files
from asradapt.text.names import MEDIA_SUFFIX, RUN_SUMMARY, file_stem, folded, some_of
from asradapt.text.text_files import stem_and_suffix

logger = logging.getLogger(__name__)

_RESERVED_NAME = Path(RUN_SUMMARY).stem
# Nobody expects these to be transcribed, so they are passed over without a word.
_TRANSCRIPTS = (".txt", ".stm", ".ctm", ".srt", ".vtt", ".sbv", ".json", ".lab", ".textgrid")
_DOCUMENTS = (".pdf", ".pptx", ".docx", ".md", ".tex", ".html", ".ipynb", ".rtf")


def find_sources(
    inputs: Sequence[Path], *, allow_commands: bool = False, track: int | str | None = None
) -> tuple[list[Source], list[Failure]]:
    """The recordings in `inputs`, each once and with a name of its own, and what was unusable.

    Commands in manifests are refused unless `allow_commands` is set. URLs are never fetched.
    `track` is the number, from 0, or the language of the sound track to use.
    """
    paths = [Path(path) for path in inputs]
    manifests = [path for path in paths if is_lhotse_manifest(path)]
    found = list(_from_lhotse(manifests, allow_commands)) if manifests else []
    for path in paths:
        if path not in manifests:
            try:
                found += _from_path(path, allow_commands)
            except OSError as error:
                found.append(Failure(str(path), f"cannot be read: {error.strerror}"))
    unique: dict[object, Source] = {}
    for source in found:
        if isinstance(source, Source):
            where = source.location
            real = where.resolve() if isinstance(where, Path) else where
            unique.setdefault((source.name, real, source.channel, source.spans), source)
    sources = [replace(source, track=track) for source in _named_apart(list(unique.values()))]
    return sources, [f for f in found if isinstance(f, Failure)]


def _from_path(path: Path, allow_commands: bool) -> list[Source | Failure]:
    if not path.exists():
        return [Failure(str(path), "there is no such file or folder")]
    if path.name.lower() == "wav.scp":
        path = path.parent
    if path.is_file():
        return [_from_file(path)]
    if not path.is_dir():
        return [Failure(str(path), "is neither a file nor a folder")]
    if "wav.scp" in kaldi_files(path):
        return list(_from_manifest(path, partial(read_kaldi_folder, path), allow_commands))
    files = visible_files(path)
    manifests = [file for file in files if file.parent == path and is_lhotse_manifest(file)]
    if any("cuts" in file.name or "recordings" in file.name for file in manifests):
        return list(_from_lhotse(manifests, allow_commands))
    media = list(filter(_is_media, files))
    if not media and (path / "feats.scp").is_file():
        return [Failure(str(path), "has Kaldi's features but no wav.scp; the audio is needed")]
    _tell_passed_over(path, files, media)
    found: list[Source | Failure] = [
        _from_file(file) if file.is_file() else Failure(str(file), "is not a readable file")
        for file in media
    ]
    return found or [Failure(str(path), "holds no audio or video files")]


def _is_media(file: Path) -> bool:
    if file.suffix.lower() == ".ts" and file.is_file():
        # TypeScript has the same extension as a transport stream, but no NUL bytes.
        with suppress(OSError), file.open("rb") as stream:
            head = stream.read(1 << 16)
            return b"\0" in head or not head
    return MEDIA_SUFFIX.search(file.name) is not None


def _tell_passed_over(folder: Path, files: Sequence[Path], media: Sequence[Path]) -> None:
    """Transcripts, a recording's own notes and the files of an earlier run go without saying."""
    used, stems = set(media), {file.stem for file in media}
    runs = {file.parent for file in files if file.name == RUN_SUMMARY} - {folder}

    def is_worth_telling(file: Path) -> bool:
        stem, suffix = stem_and_suffix(file)
        is_known = suffix in _TRANSCRIPTS or (suffix in _DOCUMENTS and stem in stems)
        return file not in used and not is_known and runs.isdisjoint(file.parents)

    # Unknown kinds come first, as they may be recordings.
    others = sorted(filter(is_worth_telling, files), key=lambda f: f.suffix.lower() in _DOCUMENTS)
    if names := [str(file.relative_to(folder)) for file in others]:
        logger.warning(
            "%s: passed over, as not audio or video by their extensions: %s. A file that is given "
            "by name is read whatever its extension",
            *(folder, some_of(names, len(names) if logger.isEnabledFor(logging.INFO) else 20)),
        )


def _from_file(path: Path) -> Source:
    return Source(file_stem(path.stem), str(path), path.absolute())


def _from_lhotse(paths: list[Path], allow_commands: bool) -> Iterator[Source | Failure]:
    """Recordings and supervisions come as a pair of files, of which naming one is enough."""
    partners = [
        path.with_name(path.name.replace(one, other))
        for path in paths
        for one, other in (("recordings", "supervisions"), ("supervisions", "recordings"))
    ]
    files = list(dict.fromkeys([*paths, *filter(os.path.isfile, partners)]))
    return _from_manifest(paths[0], partial(read_lhotse_manifests, files), allow_commands)


def _from_manifest(
    path: Path, read: Callable[[], dict[str, Entry]], allow_commands: bool
) -> Iterator[Source | Failure]:
    try:
        entries = read()
    except AsrAdaptError as error:
        yield Failure(str(path), str(error))
        return
    if not entries:
        yield Failure(str(path), "lists no recordings")
    for name, entry in entries.items():
        label = f"{entry.audio.manifest if entry.audio else path}: {name}"
        try:
            yield _from_entry(name, label, entry, allow_commands)
        except AsrAdaptError as error:
            yield Failure(label, str(error))


def _from_entry(name: str, label: str, entry: Entry, allow_commands: bool) -> Source:
    if (audio := entry.audio) is None:
        raise AsrAdaptError(entry.problem)
    if audio.kind not in ("file", "command"):
        raise AsrAdaptError(f"its audio is not a plain file ({audio.kind}); save it as one first")
    if audio.kind == "command" and not allow_commands:
        raise AsrAdaptError(
            "its audio comes from a command, which runs only with allow_commands=true: "
            f"{audio.location.strip()[:200]}"
        )
    spans = [Span(*part.times, part.speaker) for part in entry.segments if part.times]
    return Source(
        file_stem(name),
        label,
        audio.file() if audio.kind == "file" else audio.location,
        audio.channel,
        tuple(without_overlap(spans, label)) if spans else None,
        tuple(dict.fromkeys(part.speaker for part in entry.segments if part.speaker)),
    )


def _named_apart(sources: list[Source]) -> list[Source]:
    """Tell equal stems apart by their folder, or else their extension, or else a number."""
    names = [source.name for source in sources]
    for longer_name in _with_folder, _with_extension:
        clashing = Counter(map(folded, [*names, _RESERVED_NAME]))
        proposals = [
            file_stem(longer_name(source)) if clashing[folded(name)] > 1 else name
            for source, name in zip(sources, names)
        ]
        uses = Counter(map(folded, proposals))
        names = [new if uses[folded(new)] == 1 else old for old, new in zip(names, proposals)]
    taken = {_RESERVED_NAME}
    named = []
    for source, stem in zip(sources, names):
        name, copy = stem, 1
        while folded(name) in taken:
            copy += 1
            name = f"{stem[:50]}~{copy}"
        taken.add(folded(name))
        named.append(replace(source, name=name))
    return named


def _with_folder(source: Source) -> str:
    if isinstance(source.location, str) or folded(source.name) == _RESERVED_NAME:
        return source.name
    return f"{source.location.parent.name}-{source.name}"


def _with_extension(source: Source) -> str:
    return source.name + (source.location.suffix if isinstance(source.location, Path) else "")
