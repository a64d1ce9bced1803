"""The folder that a run writes, from which the same command goes on after an interruption."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.lexicon.lexicon_file import write_lexicon
from asradapt.runtime.cache import content_key
from asradapt.runtime.storage import write_text
from asradapt.text.fields import number, time_range
from asradapt.text.names import RUN_SUMMARY, file_stem
from asradapt.transcript.files import StmLabel, write_transcript
from asradapt.transcript.json_file import read_word
from asradapt.transcript.words import Transcript, Utterance, Word

FORMAT_VERSION = 2

OUTPUTS = ("txt", "ctm", "srt", "vtt", "json")
_WORD_FIELDS = [field.name for field in fields(Word)]
_DAMAGE = (AsrAdaptError, OSError, ValueError, LookupError, TypeError, RecursionError)


@dataclass(frozen=True)
class Record:
    """Every pass of a finished recording. `key` is a digest of all that the result depends on."""

    key: str
    passes: dict[str, Transcript]
    added_words: Sequence[Pronunciation]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _record_path(self, name: str) -> Path:
        # No suffix that a reader of references or recordings would pick up.
        return self.path / "passes" / f"{name}.passes"

    def own_files(self, name: str) -> list[Path]:
        """Where a recording's outputs and its added words go."""
        return [*(self.path / f"{name}.{suffix}" for suffix in OUTPUTS), self.lexicon_path(name)]

    def lexicon_path(self, name: str) -> Path:
        return self.path / "added_words" / f"{name}.dict"

    def profile_path(self, speaker: str) -> Path:
        stem = file_stem(speaker)
        stem = stem if stem == speaker else f"{stem}-{content_key(speaker)[:6]}"
        return self.path / "profiles" / f"{stem}.profile"

    def write(
        self,
        name: str,
        record: Record,
        profiles: Sequence[Profile],
        stm_label: StmLabel | None = None,
    ) -> None:
        """The record goes first and comes last, so it never vouches for another run's files."""
        self._record_path(name).unlink(missing_ok=True)
        write_transcript(list(record.passes.values())[-1], self.path, stm_label)
        for profile in profiles:
            profile.save(self.profile_path(profile.speaker))
        lexicon = self.lexicon_path(name)
        lexicon.unlink(missing_ok=True)
        if record.added_words:
            write_lexicon(lexicon, record.added_words)
        stored = {
            "format_version": FORMAT_VERSION,
            "key": record.key,
            "digests": [file_digest(path) for path in self.own_files(name)],
            "added_words": record.added_words,
            "passes": [
                {"name": title, "duration": found.duration, "utterances": _rows(found)}
                for title, found in record.passes.items()
            ],
        }
        write_text(self._record_path(name), json.dumps(stored))

    def read(self, name: str) -> Record | None:
        """None unless the recording's record and all of its outputs are there."""
        if not all((self.path / f"{name}.{suffix}").is_file() for suffix in OUTPUTS):
            return None
        try:
            stored = json.loads(self._record_path(name).read_text("utf-8"))
            if stored["format_version"] > FORMAT_VERSION:
                return None
            passes = {str(entry["name"]): _transcript(name, entry) for entry in stored["passes"]}
            added = [
                Pronunciation(str(word), tuple(map(str, phones)), number(log, name))
                for word, phones, log in stored["added_words"]
            ]
            return Record(stored["key"], passes, added) if passes else None
        except _DAMAGE:
            return None

    def written_digests(self, name: str) -> list[str | None] | None:
        """The `file_digest` of each of `own_files` as it was written, if the record has them."""
        try:
            stored = json.loads(self._record_path(name).read_text("utf-8"))
            return [
                digest for digest, _ in zip(stored["digests"], self.own_files(name), strict=True)
            ]
        except _DAMAGE:
            return None

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(
            {"format_version": FORMAT_VERSION, **summary}, indent=2, ensure_ascii=False
        )
        write_text(self.path / RUN_SUMMARY, text + "\n")


def file_digest(path: Path) -> str | None:
    """None if there is no such file."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _rows(transcript: Transcript) -> list[Any]:
    def row(word: Word) -> list[Any]:
        values = list(vars(word).values())
        while values[-1] is None or (isinstance(values[-1], tuple) and not values[-1]):
            values.pop()
        return values

    return [
        [part.start, part.end, part.speaker, list(map(row, part.words))]
        for part in transcript.utterances
    ]


def _transcript(name: str, entry: dict[str, Any]) -> Transcript:
    def word(row: list[Any]) -> Word:
        return read_word(dict(zip(_WORD_FIELDS, row)), name)

    utterances = tuple(
        Utterance(*time_range(start, end, name), str(speaker), tuple(map(word, words)))
        for start, end, speaker, words in entry["utterances"]
    )
    return Transcript(name, number(entry["duration"], name), utterances)
