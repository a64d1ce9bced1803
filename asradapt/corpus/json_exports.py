"""The JSON that Whisper, its ports and lecture platforms write."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asradapt.corpus.captions import Cue
from asradapt.text.fields import parse_json


def json_cues(text: str, file: Path) -> list[Cue] | None:
    """None for an unknown layout, and no cues for one that has a text without times."""
    content = parse_json(text, str(file))
    try:
        cues = [Cue.from_fields(*fields, str(file)) for fields in _json_segments(content)]
    except (KeyError, TypeError, AttributeError, ValueError):
        return None
    return cues if cues or json_text(content) is not None else None


def _json_segments(content: Any) -> Iterator[tuple[Any, Any, str, Any, int]]:
    """The start, end, text and speaker of each segment, and how many of its ticks are a second."""
    match content:
        case {"segments": [*segments]} | [*segments]:  # Whisper, faster-whisper, WhisperX
            yield from ((s["start"], s["end"], s["text"], s.get("speaker"), 1) for s in segments)
        case {"transcription": [*segments]}:  # whisper.cpp
            for part in segments:
                yield part["offsets"]["from"], part["offsets"]["to"], part["text"], None, 1000
        case {"chunks": [*segments]}:  # transformers, where the last end may be missing
            for part in segments:
                start, end = part["timestamp"]
                yield start, end or start, part["text"], None, 1
        case {"start": [*starts], "end": [*ends], "text": [*texts]}:  # Open edX
            yield from ((*fields, None, 1000) for fields in zip(starts, ends, texts, strict=True))
        case {"events": [*events]}:  # YouTube
            for part in events:
                said = "".join(piece["utf8"] for piece in part.get("segs", ()))
                start = part["tStartMs"]
                yield start, start + part.get("dDurationMs", 0), said, None, 1000


def json_text(content: Any) -> str | None:
    """The whole text, where a layout has it in one piece."""
    match content:
        case {"recording_id": _}:  # one of lhotse's supervisions
            return None
        case {"text": str(text)} | {"results": {"transcripts": [{"transcript": str(text)}]}}:
            return text
    return None
