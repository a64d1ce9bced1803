"""Reading known words in any supported format, and matching them to recordings."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

from asradapt.corpus.fields import content_lines
from asradapt.corpus.manifests import (
    Entry,
    is_lhotse_manifest,
    read_kaldi_folder,
    read_kaldi_table,
    read_lhotse_manifests,
)
from asradapt.corpus.names import RUN_SUMMARY, NameMatcher, folded
from asradapt.corpus.normalisation import sentences
from asradapt.corpus.passages import (
    Passage,
    Reference,
    is_ignored,
    spoken_words,
    timed_passage,
    without_annotations,
)
from asradapt.corpus.recordings import visible_tree
from asradapt.corpus.segmentation import Span, without_overlap
from asradapt.corpus.text_files import read_text
from asradapt.corpus.timed_text import CUE_TIMES, read_ctm, read_stm, read_subtitles
from asradapt.corpus.transcript import Word
from asradapt.corpus.transcript_json import read_transcript
from asradapt.errors import AsrAdaptError

__all__ = ["Passage", "Reference", "read_ctm", "read_references", "read_spans"]

logger = logging.getLogger(__name__)

# Where a folder has several files for one recording, the earlier kind is used.
_SUFFIXES = (".stm", ".json", ".txt", ".srt", ".vtt", ".ctm", ".lab")
_TIME = r"\d+(?:[.,]\d+)?"
_STM_LINE = re.compile(rf"\S+\s+\w\s+\S+\s+{_TIME}\s+{_TIME}(?:\s|$)")
_CTM_LINE = re.compile(rf"\S+\s+\w\s+{_TIME}\s+{_TIME}\s+\S+(?:\s+{_TIME})?$")
_IDENTIFIER = re.compile(r"(?=.*\d)(?!\d+(?:st|nd|rd|th|s|\.\d+)?$)\w[\w.-]*\w")
_PASSAGE_PAUSE = 0.5

# The references of one file by identifier. A file that does not name its recording has only None.
_Contents = dict[str | None, Reference]


class NoMatchError(AsrAdaptError):
    """A file is about other recordings than the ones at hand."""

    def __init__(self, path: Path, identifiers: Sequence[str], names: Sequence[str]) -> None:
        super().__init__(
            f"{path}: matches no recording: it has {_some(identifiers)}, "
            f"but the recordings are {_some(names)}"
        )


def read_references(path: Path, names: Sequence[str] | None) -> dict[str, Reference]:
    """The references in a file or folder for those of `names` that have one.

    With `names=None`, all of them, under the names that they give themselves.
    """
    matcher = NameMatcher(names or ())
    found: dict[str, tuple[Path, Reference]] = {}
    seen: list[str] = []
    spellings: dict[str, str] = {}
    for file, contents in _read_files(path, matcher, names is None):
        if None in contents:
            alone = names[0] if file == path and names and len(names) == 1 else None
            contents = {alone or _identifier_of(file, matcher): contents[None]}
        named = {str(identifier): reference for identifier, reference in contents.items()}
        seen += named
        if names is None and file != path:
            # A CTM writes "my talk" as "my_talk", which is no second recording.
            named = {spellings.setdefault(folded(key), key): named[key] for key in named}
        for name, reference in (named if names is None else _matched(named, matcher)).items():
            used, kept = found.setdefault(name, (file, reference))
            if kept is not reference and kept.words != reference.words:
                # Beside our own JSON, a file that says something else has been corrected.
                files = used, file
                if used.suffix == ".json":
                    found[name], files = (file, reference), (file, used)
                logger.warning("%s and %s differ; using the first for %s", *files, name)
    if not found:
        if not seen and names is None:
            raise AsrAdaptError(f"{path}: holds no transcripts")
        raise NoMatchError(path, seen, names or ())
    if not any(reference.words for _, reference in found.values()):
        logger.warning("%s has no words", path)
    return {name: found[name][1] for name in names or found if name in found}


def read_spans(path: Path, names: Sequence[str]) -> dict[str, list[Span]]:
    """The times and speakers of an STM file, without overlaps or ignored stretches."""
    matcher = NameMatcher(names)
    recordings = read_stm(path)
    spans = {
        name: without_overlap(span for span, text in lines if not is_ignored(text))
        for identifier, lines in recordings.items()
        for name in matcher.recordings(identifier)
    }
    if not spans:
        raise NoMatchError(path, list(recordings), names)
    return spans


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(repr(name[:60]) for name in names[:3]) or "none of their names"
    return listed + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _matched(named: dict[str, Reference], matcher: NameMatcher) -> dict[str, Reference]:
    """References by recording. Numbered utterances of a recording are joined in order."""
    whole = {}
    parts: dict[str, list[Passage]] = defaultdict(list)
    for identifier in sorted(named, key=_natural_order):
        if recordings := matcher.recordings(identifier):
            for name in recordings:
                if name == identifier or name not in whole:
                    whole[name] = named[identifier]
        elif len(named) > 1 and all(part.start is None for part in named[identifier].passages):
            for name in matcher.owners(identifier):
                parts[name] += named[identifier].passages
    return {name: Reference(tuple(passages)) for name, passages in parts.items()} | whole


def _natural_order(identifier: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), identifier)


def _stem_and_suffix(file: Path) -> tuple[str, str]:
    plain = Path(file.stem) if file.suffix.lower() == ".gz" else file
    return plain.stem, plain.suffix.lower()


def _identifier_of(file: Path, matcher: NameMatcher) -> str:
    """The stem, with its folder if recordings were named so, or without a language as in `.en`."""
    stem = _stem_and_suffix(file)[0]
    options = f"{file.absolute().parent.name}-{stem}", stem, re.sub(r"\.[a-z]{2}(-\w+)?$", "", stem)
    return next(filter(matcher.recordings, options), stem)


def _read_files(
    path: Path, matcher: NameMatcher, read_all: bool
) -> Iterator[tuple[Path, _Contents]]:
    try:
        is_folder = path.is_dir()
    except OSError as error:
        raise AsrAdaptError(f"{path}: cannot be read: {error.strerror}") from error
    if not is_folder:
        yield path, _read_file(path, matcher)
        return
    runs: set[Path] = set()
    for folder, files in visible_tree(path):
        # What an earlier run recognised must not pass for the truth.
        if folder != path and (folder.parent in runs or folder / RUN_SUMMARY in files):
            runs.add(folder)
            continue
        if manifests := [file for file in files if _has_supervisions(file)]:
            yield folder, _from_entries(read_lhotse_manifests(manifests))
        wanted = [file for file in files if file.is_file() and _is_wanted(file, matcher, read_all)]
        for file in sorted(wanted, key=lambda f: _SUFFIXES.index(_stem_and_suffix(f)[1] or ".txt")):
            yield file, _read_file(file, matcher)
        if folder == path and folder / RUN_SUMMARY in files:
            return


def _is_wanted(file: Path, matcher: NameMatcher, read_all: bool) -> bool:
    """Whether a file of a folder names recordings inside it, or is named after one."""
    stem, suffix = _stem_and_suffix(file)
    if file.name in ("text", f"{stem.removesuffix('.trans')}.trans.txt"):
        return True
    if suffix in (".stm", ".ctm"):
        return True
    if suffix in _SUFFIXES and (read_all or matcher.recordings(_identifier_of(file, matcher))):
        return suffix != ".json" or _is_our_json(file)
    return False


def _is_our_json(file: Path) -> bool:
    return '"utterances"' in read_text(file)


def _has_supervisions(file: Path) -> bool:
    return is_lhotse_manifest(file) and ("supervisions" in file.name or "cuts" in file.name)


def _read_file(file: Path, matcher: NameMatcher) -> _Contents:
    match _format_of(file, matcher):
        case "lhotse":
            return _from_entries(read_lhotse_manifests([file]))
        case "kaldi folder":
            return _from_entries(read_kaldi_folder(file.parent))
        case "kaldi":
            table = read_kaldi_table(file)
            return {key: Reference((Passage(spoken_words(text)),)) for key, text in table.items()}
        case "json":
            transcript = read_transcript(file)
            return {transcript.recording: Reference.from_transcript(transcript)}
        case "stm":
            return {key: Reference.from_timed_text(lines) for key, lines in read_stm(file).items()}
        case "ctm" if recordings := read_ctm(file):
            return {key: _from_words(words) for key, words in recordings.items()}
        case "ctm":
            return {None: Reference(())}
        case "srt" | "vtt":
            return {None: Reference.from_timed_text(read_subtitles(file))}
        case _:
            text = without_annotations(read_text(file))
            return {None: Reference(tuple(Passage(tuple(words)) for words in sentences(text)))}


def _format_of(file: Path, matcher: NameMatcher) -> str:
    stem, suffix = _stem_and_suffix(file)
    if is_lhotse_manifest(file) and (suffix != ".json" or not _is_our_json(file)):
        return "lhotse"
    if suffix in (".stm", ".ctm", ".srt", ".vtt", ".json"):
        return suffix[1:]
    if file.name == "text" and any(file.with_name(n).is_file() for n in ("segments", "wav.scp")):
        return "kaldi folder"
    head = [line for _, line in islice(content_lines(file), 1000)]
    if not head:
        return "plain"
    if head[0].startswith("WEBVTT") or any(map(CUE_TIMES.match, head[:3])):
        return "srt"
    for name, pattern in ("ctm", _CTM_LINE), ("stm", _STM_LINE):
        if all(map(pattern.match, head)):
            return name
    keys = [line.split()[0] for line in head]
    if file.name == "text" and len(keys) == len(set(keys)):
        return "kaldi"
    # A script may well open with "MP3 files" or with the title that its recording is named after.
    is_prose = len(head) == 1 and re.search(r"[.,!?](\s|$)", head[0]) is not None
    if all(_IDENTIFIER.fullmatch(key) for key in keys):
        return "kaldi" if not is_prose or matcher.recordings(keys[0]) else "plain"
    is_keyed = all(map(matcher.owners, keys)) or any(matcher.recordings(k) == [k] for k in keys[1:])
    is_table = is_keyed and len(keys) == len(set(keys)) and not matcher.recordings(stem)
    return (
        "kaldi" if is_table and (not is_prose or matcher.recordings(keys[0]) == keys) else "plain"
    )


def _from_entries(entries: dict[str, Entry]) -> _Contents:
    contents: _Contents = {}
    for name, entry in entries.items():
        known = [(s.times, s.speaker, s.text) for s in entry.segments if s.text is not None]
        if timed := [(Span(*times, speaker), text) for times, speaker, text in known if times]:
            contents[name] = Reference.from_timed_text(timed)
        elif known:
            passages = (Passage(spoken_words(text), speaker=who) for _, who, text in known)
            contents[name] = Reference(tuple(passages))
    return contents


def _from_words(words: list[Word]) -> Reference:
    """A CTM has no sentences, so its pauses divide it."""
    breaks = [i for i in range(1, len(words)) if words[i].start - words[i - 1].end > _PASSAGE_PAUSE]
    groups = (words[first:last] for first, last in pairwise([0, *breaks, len(words)]))
    return Reference(tuple(timed_passage(Span(g[0].start, g[-1].end), g) for g in groups))
