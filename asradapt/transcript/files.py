"""Writing a transcript in every output format."""

import re
from pathlib import Path

from asradapt.runtime.storage import write_text
from asradapt.text.names import file_stem
from asradapt.transcript.cues import make_cues
from asradapt.transcript.json_file import to_json
from asradapt.transcript.subtitles import to_srt, to_vtt
from asradapt.transcript.words import Transcript

StmLabel = tuple[str, str]
"""A recording and its channel as an STM names them. sclite needs the same two in the CTM."""


def write_transcript(
    transcript: Transcript, folder: Path, stm_label: StmLabel | None = None
) -> None:
    """Write `<recording>.txt`, `.ctm`, `.srt`, `.vtt` and, last of all, `.json`.

    The CTM holds the spoken form, the JSON both forms, and the others the written form.
    """
    cues = make_cues(transcript)
    contents = {
        "txt": "".join(f"{part.written}\n" for part in transcript.utterances if part.words),
        "ctm": to_ctm(transcript, stm_label),
        "srt": to_srt(cues),
        "vtt": to_vtt(cues),
        "json": to_json(transcript),
    }
    for suffix, text in contents.items():
        write_text(folder / f"{file_stem(transcript.recording)}.{suffix}", text)


def to_ctm(transcript: Transcript, stm_label: StmLabel | None = None) -> str:
    """Lines of `recording channel start duration word confidence`."""
    recording, channel = map(_field, stm_label or (transcript.recording, "1"))
    return "".join(
        f"{recording} {channel} {word.start:.3f} {word.end - word.start:.3f} "
        f"{_field(word.text)} {word.confidence:.3f}\n"
        for word in transcript.words
        if word.text
    )


def _field(text: str) -> str:
    return re.sub(r"\s", "_", text)
