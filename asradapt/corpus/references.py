"""Finding the known words of recordings, in a file or a folder of any supported format."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from asradapt.audio.segmentation import Span
from asradapt.corpus.exports import SUBTITLE_SUFFIXES, is_json_export
from asradapt.corpus.manifests import is_lhotse_manifest
from asradapt.corpus.passages import Reference, is_ignored
from asradapt.corpus.reference_files import Contents, read_reference_file, read_supervisions
from asradapt.corpus.timed_text import read_stm_channels
from asradapt.errors import AsrAdaptError
from asradapt.text.folders import visible_tree
from asradapt.text.names import RUN_SUMMARY, NameMatcher, folded
from asradapt.text.text_files import stem_and_suffix
from asradapt.transcript.json_file import is_transcript

logger = logging.getLogger(__name__)

# Where a folder has several files for one recording, the earlier kind is used.
_SUFFIXES: tuple[str, ...] = (".stm", ".json", ".txt", ".srt", ".vtt", ".ctm", ".lab")
_SUFFIXES += (".sbv", *SUBTITLE_SUFFIXES, ".tsv", ".docx", ".odt", ".rtf")


class NoMatchError(AsrAdaptError):
    """A file is about other recordings than the ones at hand."""

    def __init__(self, path: Path, identifiers: Sequence[str], names: Sequence[str]) -> None:
        super().__init__(
            f"{path}: matches no recording: it has {_some(identifiers)}, "
            f"but the recordings are {_some(names)}"
        )


def read_references(
    path: Path, names: Sequence[str] | None, *, may_be_empty: bool = False
) -> dict[str, Reference]:
    """The references in a file or folder for those of `names` that have one.

    With `names=None`, all of them, under the names that they give themselves. `NAME-A` is channel
    A of a recording that has several. Unless `may_be_empty`, there must be a word somewhere.
    """
    matcher = NameMatcher(names or ())
    found: dict[str, tuple[Path, Reference]] = {}
    seen: list[str] = []
    spellings: dict[str, str] = {}
    for file, contents in _read_files(path, matcher, names is None):
        if None in contents:
            if not (contents[None].words or may_be_empty or file == path):
                logger.warning("%s has no words", file)
            alone = names[0] if file == path and names and len(names) == 1 else None
            contents = {alone or _identifier_of(file, matcher): contents[None]}
        named = {str(identifier): reference for identifier, reference in contents.items()}
        seen += named
        if names is None and file != path:
            # A CTM writes "my talk" as "my_talk", which is no second recording.
            named = {spellings.setdefault(folded(key), key): named[key] for key in named}
        for name, reference in (named if names is None else _matched(named, matcher)).items():
            used, kept = found.setdefault(name, (file, reference))
            if kept.words != reference.words and _typed(kept) != _typed(reference):
                # Beside our own JSON, a file that says something else has been corrected.
                files = used, file
                if used.suffix == ".json":
                    found[name], files = (file, reference), (file, used)
                logger.warning("%s and %s differ; using the first for %s", *files, name)
    if not found:
        if not seen and names is None:
            raise AsrAdaptError(f"{path}: holds no transcripts")
        raise NoMatchError(path, seen, names or ())
    if not (may_be_empty or any(reference.words for _, reference in found.values())):
        raise AsrAdaptError(f"{path}: has no words")
    return {name: found[name][1] for name in names or found if name in found}


def read_channel_spans(path: Path, names: Sequence[str]) -> dict[str, dict[str, list[Span]]]:
    """The times and speakers of an STM file by recording and channel, without ignored stretches."""
    recordings = read_stm_channels(path)
    spans: dict[str, dict[str, list[Span]]] = {}
    for name, own in NameMatcher(names).spellings(recordings).items():
        for label, lines in (channel for i in own for channel in recordings[i].items()):
            kept = spans.setdefault(name, {}).setdefault(label, [])
            kept += (span for span, text in lines if not is_ignored(text))
    if not spans:
        raise NoMatchError(path, list(recordings), names)
    return spans


def _typed(reference: Reference) -> list[str]:
    """Our own files agree in this, even where a token such as `bar.h` has several readings."""
    return [token for own in reference.passages for token in own.written.split() or own.words]


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(repr(name[:60]) for name in names[:3]) or "none of their names"
    return listed + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _matched(named: dict[str, Reference], matcher: NameMatcher) -> dict[str, Reference]:
    """References by recording. Numbered utterances of a recording are joined in order."""
    channels = {
        f"{identifier}-{label}": share
        for identifier, reference in named.items()
        for label, share in reference.channels
        if len(reference.channels) > 1
    }
    named = channels | named
    identifiers = sorted(named, key=_natural_order)
    utterances = defaultdict(list)
    for identifier in identifiers if len(named) > 1 else ():
        if all(passage.start is None for passage in named[identifier].passages):
            for name in matcher.owners(identifier):
                utterances[name].append(identifier)
    parts = {**utterances, **matcher.spellings(identifiers)}
    return {name: Reference.joined([named[i] for i in own]) for name, own in parts.items()}


def _natural_order(identifier: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), identifier)


def _identifier_of(file: Path, matcher: NameMatcher) -> str:
    """The stem, with its folder if recordings were named so, or without a language as in `.en`."""
    stem = stem_and_suffix(file)[0]
    options = f"{file.absolute().parent.name}-{stem}", stem, re.sub(r"\.[a-z]{2}(-\w+)?$", "", stem)
    return next(filter(matcher.recordings, options), stem)


def _read_files(
    path: Path, matcher: NameMatcher, read_all: bool
) -> Iterator[tuple[Path, Contents]]:
    try:
        is_folder = path.is_dir()
    except OSError as error:
        raise AsrAdaptError(f"{path}: cannot be read: {error.strerror}") from error
    if not is_folder:
        yield path, read_reference_file(path, matcher)
        return
    runs: set[Path] = set()
    for folder, files in visible_tree(path):
        # What an earlier run recognised must not pass for the truth.
        if folder != path and (folder.parent in runs or folder / RUN_SUMMARY in files):
            runs.add(folder)
            continue
        if manifests := [file for file in files if _has_supervisions(file)]:
            yield folder, read_supervisions(manifests)
        wanted = [file for file in files if file.is_file() and _is_wanted(file, matcher, read_all)]
        for file in sorted(wanted, key=lambda f: _SUFFIXES.index(stem_and_suffix(f)[1] or ".txt")):
            yield file, read_reference_file(file, matcher)
        if folder == path and folder / RUN_SUMMARY in files:
            return


def _is_wanted(file: Path, matcher: NameMatcher, read_all: bool) -> bool:
    """Whether a file of a folder names recordings inside it, or is named after one."""
    stem, suffix = stem_and_suffix(file)
    if file.name in ("text", f"{stem.removesuffix('.trans')}.trans.txt"):
        return True
    if suffix in (".stm", ".ctm"):
        return True
    if suffix in _SUFFIXES and (read_all or matcher.recordings(_identifier_of(file, matcher))):
        return suffix != ".json" or is_transcript(file) or is_json_export(file)
    return False


def _has_supervisions(file: Path) -> bool:
    return is_lhotse_manifest(file) and ("supervisions" in file.name or "cuts" in file.name)
