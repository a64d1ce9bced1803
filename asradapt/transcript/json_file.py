"""Our JSON form of a transcript, which loses nothing."""

import json
from pathlib import Path
from typing import Any

from asradapt.errors import AsrAdaptError
from asradapt.text.fields import number, parse_json, time_range
from asradapt.text.text_files import read_text
from asradapt.transcript.words import Transcript, Utterance, Word

FORMAT_VERSION = 1


def to_json(transcript: Transcript) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "recording": transcript.recording,
        "duration": transcript.duration,
        "text": transcript.text,
        "utterances": [
            {**vars(utterance), "words": [vars(word) for word in utterance.words]}
            for utterance in transcript.utterances
        ],
    }
    return json.dumps(document, ensure_ascii=False, indent=1, default=float) + "\n"


def is_transcript(path: Path) -> bool:
    """Whether a `.json` file looks like one of ours."""
    return '"utterances"' in read_text(path)


def read_transcript(path: Path) -> Transcript:
    """Read back the `.json` file of a recording."""
    place = str(path)
    document = parse_json(read_text(path), place)
    if not isinstance(document, dict) or "format_version" not in document:
        raise AsrAdaptError(f"{path}: is not a transcript written by asradapt")
    if number(document["format_version"], place) != FORMAT_VERSION:
        raise AsrAdaptError(
            f"{path}: has format version {document['format_version']}, but this asradapt reads "
            f"version {FORMAT_VERSION}; upgrade it"
        )
    try:
        utterances = tuple(_utterance(item, place) for item in document["utterances"])
        duration = number(document["duration"], place)
        return Transcript(_string(document["recording"]), duration, utterances)
    except (KeyError, TypeError) as error:
        raise AsrAdaptError(f"{path}: is not a whole transcript ({error!r})") from error


def _utterance(item: dict[str, Any], place: str) -> Utterance:
    words = tuple(
        Word(
            _string(word["text"]),
            *time_range(word["start"], word["end"], place),
            number(word["confidence"], place),
        )
        for word in item["words"]
    )
    start, end = time_range(item["start"], item["end"], place)
    return Utterance(start, end, _string(item["speaker"]), words)


def _string(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected text but found {type(value).__name__}")
    return value
