"""The folder that a run writes, from which the same command goes on after an interruption."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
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
from asradapt.transcript.files import write_transcript
from asradapt.transcript.words import Transcript, Utterance, Word

FORMAT_VERSION = 1

OUTPUTS = ("txt", "ctm", "srt", "vtt", "json")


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

    def lexicon_path(self, name: str) -> Path:
        return self.path / "added_words" / f"{name}.dict"

    def profile_path(self, speaker: str) -> Path:
        stem = file_stem(speaker)
        stem = stem if stem == speaker else f"{stem}-{content_key(speaker)[:6]}"
        return self.path / "profiles" / f"{stem}.profile"

    def write(self, name: str, record: Record, profiles: Sequence[Profile]) -> None:
        """The record goes first and comes last, so it never vouches for another run's files."""
        self._record_path(name).unlink(missing_ok=True)
        write_transcript(list(record.passes.values())[-1], self.path)
        for profile in profiles:
            profile.save(self.profile_path(profile.speaker))
        lexicon = self.lexicon_path(name)
        lexicon.unlink(missing_ok=True)
        if record.added_words:
            write_lexicon(lexicon, record.added_words)
        stored = {
            "format_version": FORMAT_VERSION,
            "key": record.key,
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
        except (AsrAdaptError, OSError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(
            {"format_version": FORMAT_VERSION, **summary}, indent=2, ensure_ascii=False
        )
        write_text(self.path / RUN_SUMMARY, text + "\n")


def _rows(transcript: Transcript) -> list[Any]:
    return [
        [part.start, part.end, part.speaker, [list(vars(word).values()) for word in part.words]]
        for part in transcript.utterances
    ]


def _transcript(name: str, entry: dict[str, Any]) -> Transcript:
    def word(text: str, start: float, end: float, confidence: float) -> Word:
        return Word(str(text), *time_range(start, end, name), number(confidence, name))

    utterances = tuple(
        Utterance(*time_range(start, end, name), str(speaker), tuple(starmap(word, words)))
        for start, end, speaker, words in entry["utterances"]
    )
    return Transcript(name, number(entry["duration"], name), utterances)
