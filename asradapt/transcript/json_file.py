"""Our JSON form of a transcript, which loses nothing."""

import json
from pathlib import Path
from typing import Any

from asradapt.errors import AsrAdaptError
from asradapt.text.fields import number, parse_json, time_range
from asradapt.text.text_files import read_text
from asradapt.transcript.words import Transcript, Utterance, Word

FORMAT_VERSION = 2


def to_json(transcript: Transcript) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "recording": transcript.recording,
        "duration": transcript.duration,
        "text": transcript.text,
        "written": transcript.written,
        "utterances": [
            {**vars(utterance), "words": list(map(_word_fields, utterance.words))}
            for utterance in transcript.utterances
        ],
    }
    return json.dumps(document, ensure_ascii=False, indent=1, default=float) + "\n"


def _word_fields(word: Word) -> dict[str, Any]:
    fields = {**vars(word), "written": word.as_written, "alternatives": word.alternatives or None}
    return {key: value for key, value in fields.items() if value is not None}


def is_transcript(path: Path) -> bool:
    """Whether a `.json` file looks like one of ours."""
    return '"utterances"' in read_text(path)


def read_transcript(path: Path) -> Transcript:
    """Read back the `.json` file of a recording."""
    place = str(path)
    document = parse_json(read_text(path), place)
    if not isinstance(document, dict) or "format_version" not in document:
        raise AsrAdaptError(f"{path}: is not a transcript written by asradapt")
    if number(document["format_version"], place) not in range(1, FORMAT_VERSION + 1):
        raise AsrAdaptError(
            f"{path}: has format version {document['format_version']}, but this asradapt reads "
            f"versions 1 to {FORMAT_VERSION}; upgrade it"
        )
    try:
        items = document["utterances"]
        words = (word for item in items for word in item["words"])
        has_forms = any(word["text"] != word.get("written", word["text"]) for word in words)
        utterances = tuple(_utterance(item, has_forms, place) for item in items)
        duration = number(document["duration"], place)
        return Transcript(_string(document["recording"]), duration, utterances)
    except (KeyError, TypeError) as error:
        raise AsrAdaptError(f"{path}: is not a whole transcript ({error!r})") from error


def _utterance(item: dict[str, Any], has_forms: bool, place: str) -> Utterance:
    """Unless the transcript `has_forms` of its own for reading, `written` is None again."""
    words = tuple(
        read_word(word if has_forms else {**word, "written": None}, place) for word in item["words"]
    )
    start, end = time_range(item["start"], item["end"], place)
    return Utterance(start, end, _string(item["speaker"]), words)


def read_word(fields: dict[str, Any], place: str) -> Word:
    """A word from the JSON values of its fields. A misfit raises KeyError or TypeError."""
    text = _string(fields["text"])
    written, replaces = (
        None if fields.get(key) is None else _string(fields[key]) for key in ("written", "replaces")
    )
    if not isinstance(alternatives := fields.get("alternatives", []), list):
        raise TypeError("expected a list of alternatives")
    return Word(
        text,
        *time_range(fields["start"], fields["end"], place),
        number(fields["confidence"], place),
        written,
        tuple(map(_string, alternatives)),
        replaces,
    )


def _string(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected text but found {type(value).__name__}")
    return value
