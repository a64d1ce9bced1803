"""Telling the format of one file of known words, and reading it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

from asradapt.audio.segmentation import Span
from asradapt.corpus.alternatives import first_alternatives, parse_alternatives
from asradapt.corpus.exports import is_export, is_json_export, read_export
from asradapt.corpus.manifests import (
    Entry,
    is_lhotse_manifest,
    kaldi_files,
    read_kaldi_folder,
    read_kaldi_table,
    read_lhotse_manifests,
)
from asradapt.corpus.passages import (
    Passage,
    Reference,
    timed_passage,
)
from asradapt.corpus.timed_text import NIST_COLUMNS, read_ctm_channels, read_stm_channels
from asradapt.text.fields import content_lines
from asradapt.text.names import NameMatcher, folded
from asradapt.text.text_files import stem_and_suffix
from asradapt.transcript.json_file import is_transcript, read_transcript
from asradapt.transcript.words import Word

_TIME = r"\d+(?:[.,\uff0e]\d+)*"
_STM_LINE = re.compile(rf"\S+\s+\w\s+\S+\s+{_TIME}\s+{_TIME}(?:\s|$)")
_CTM_LINE = re.compile(rf"\S+\s+\w\s+{_TIME}\s+{_TIME}\s+\S+(?:\s+{_TIME})?$")
_IDENTIFIER = re.compile(r"(?=.*\d)(?!\d+(?:st|nd|rd|th|s|\.\d+)?$)\w[\w.-]*\w")
_TONED = re.compile(r"(?:[^\W\d]+\d)+\W*")
_PASSAGE_PAUSE = 0.5

Contents = dict[str | None, Reference]
"""The references of one file by identifier. A file that names no recording has only None."""


def read_reference_file(file: Path, matcher: NameMatcher) -> Contents:
    """The names that `matcher` knows help to tell a Kaldi table from plain text."""
    match _format_of(file, matcher):
        case "lhotse":
            return read_supervisions([file])
        case "kaldi folder":
            return _from_entries(read_kaldi_folder(file.parent))
        case "kaldi":
            table = read_kaldi_table(file)
            return {key: Reference((Passage.from_text(text),)) for key, text in table.items()}
        case "json":
            transcript = read_transcript(file)
            return {transcript.recording: Reference.from_transcript(transcript)}
        case "stm":
            return {
                key: Reference.from_channels(
                    {c: Reference.from_timed_text(lines, _stm_passage) for c, lines in own.items()}
                )
                for key, own in read_stm_channels(file).items()
            }
        case "ctm":
            return _read_ctm(file)
        case _:
            return {None: read_export(file)}


def read_supervisions(manifests: Sequence[Path]) -> Contents:
    return _from_entries(read_lhotse_manifests(manifests))


def _format_of(file: Path, matcher: NameMatcher) -> str:
    suffix = stem_and_suffix(file)[1]
    if suffix == ".json" and not is_transcript(file) and is_json_export(file):
        return "export"
    if is_lhotse_manifest(file) and (suffix != ".json" or not is_transcript(file)):
        return "lhotse"
    if suffix in (".stm", ".ctm", ".json"):
        return suffix[1:]
    if (
        file.name == "text"
        and file.is_file()
        and kaldi_files(file.parent).keys() & {"segments", "wav.scp"}
    ):
        return "kaldi folder"
    if is_export(file):
        return "export"
    head = [line for _, line in islice(content_lines(file, NIST_COLUMNS), 1000)]
    if not head:
        return "export"
    for name, pattern in ("ctm", _CTM_LINE), ("stm", _STM_LINE):
        if all(map(pattern.match, head)):
            return name
    return "kaldi" if _is_kaldi_text(file, head, matcher) else "export"


def _is_kaldi_text(file: Path, head: list[str], matcher: NameMatcher) -> bool:
    """Whether the lines begin with identifiers, and not with spoken words."""
    keys = [line.split()[0] for line in head]
    if file.name == "text" and len(keys) == len(set(keys)):
        return True
    # A script may well open with "MP3 files" or with the title that its recording is named after.
    is_prose = len(head) == 1 and re.search(r"[.,!?](\s|$)", head[0]) is not None
    if all(_IDENTIFIER.fullmatch(key) for key in keys):
        # Words with tones, such as "ling2", look like identifiers too.
        others = [word for line in head for word in line.split()[1:]]
        is_toned = all(map(_TONED.fullmatch, keys + others)) and not any(map(matcher.owners, keys))
        return not (is_prose or is_toned) or bool(matcher.recordings(keys[0]))
    is_keyed = all(map(matcher.owners, keys)) or any(matcher.recordings(k) == [k] for k in keys[1:])
    is_named = matcher.recordings(stem_and_suffix(file)[0])
    is_table = is_keyed and len(keys) == len(set(keys)) and not is_named
    return is_table and (not is_prose or matcher.recordings(keys[0]) == keys)


def _from_entries(entries: dict[str, Entry]) -> Contents:
    contents: Contents = {}
    for name, entry in entries.items():
        known = [(s.times, s.speaker, s.text) for s in entry.segments if s.text is not None]
        if timed := [(Span(*times, speaker), text) for times, speaker, text in known if times]:
            contents[name] = Reference.from_timed_text(timed)
        elif known:
            passages = (replace(Passage.from_text(text), speaker=who) for _, who, text in known)
            contents[name] = Reference(tuple(passages))
    return contents


def _stm_passage(text: str, span: Span) -> Passage:
    parts = parse_alternatives(text)
    if all(isinstance(part, str) for part in parts):
        return Passage.from_text(text, span)
    return replace(Passage.from_text(first_alternatives(parts), span), parts=parts)


def _read_ctm(file: Path) -> Contents:
    contents: Contents = {}
    stem = stem_and_suffix(file)[0]
    for key, channels in read_ctm_channels(file).items():
        # A run writes each channel of a recording under a name of its own.
        is_one_channel = [folded(f"{key}-{label}") for label in channels] == [folded(stem)]
        shares = {label: _from_words(words) for label, words in channels.items()}
        contents[stem if is_one_channel else key] = Reference.from_channels(shares)
    return contents or {None: Reference(())}


def _from_words(words: list[Word]) -> Reference:
    """A CTM has no sentences, so its pauses divide it."""
    breaks = [i for i in range(1, len(words)) if words[i].start - words[i - 1].end > _PASSAGE_PAUSE]
    groups = (words[first:last] for first, last in pairwise([0, *breaks, len(words)]))
    return Reference(tuple(timed_passage(Span(g[0].start, g[-1].end), g) for g in groups))
