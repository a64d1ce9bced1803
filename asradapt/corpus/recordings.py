"""Finding the recordings among files, folders and manifests, and naming their outputs."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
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
from asradapt.text.names import MEDIA_SUFFIX, RUN_SUMMARY, file_stem, folded

_RESERVED_NAME = Path(RUN_SUMMARY).stem


def find_sources(
    inputs: Sequence[Path], *, allow_commands: bool = False
) -> tuple[list[Source], list[Failure]]:
    """The recordings in `inputs`, each once and with a name of its own, and what was unusable.

    Commands in manifests are refused unless `allow_commands` is set. URLs are never fetched.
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
    return _named_apart(list(unique.values())), [f for f in found if isinstance(f, Failure)]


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
    found: list[Source | Failure] = [
        _from_file(file) if file.is_file() else Failure(str(file), "is not a readable file")
        for file in files
        if MEDIA_SUFFIX.search(file.name)
    ]
    return found or [Failure(str(path), "holds no audio or video files")]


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
        raise AsrAdaptError("has segments, but its audio is not listed")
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
        tuple(without_overlap(spans)) if spans else None,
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
