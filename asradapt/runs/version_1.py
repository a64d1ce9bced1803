"""What version 1 of the run folder wrote. It kept no digests, so only this shows a user's edits."""

import json

from asradapt.transcript.cues import make_cues
from asradapt.transcript.files import to_ctm
from asradapt.transcript.subtitles import to_srt, to_vtt
from asradapt.transcript.tokens import Token
from asradapt.transcript.words import Transcript

_WORD_FIELDS = ("text", "start", "end", "confidence")


def version_1_outputs(transcript: Transcript) -> dict[str, str]:
    """The text of each of a recording's files, by its suffix."""
    words = enumerate(transcript.words)
    cues = make_cues(transcript, [Token((word,), at, " ", len(word.text)) for at, word in words])
    document = {
        "format_version": 1,
        "recording": transcript.recording,
        "duration": transcript.duration,
        "text": transcript.text,
        "utterances": [
            {
                "start": part.start,
                "end": part.end,
                "speaker": part.speaker,
                "words": [{key: getattr(word, key) for key in _WORD_FIELDS} for word in part.words],
            }
            for part in transcript.utterances
        ],
    }
    return {
        "txt": "".join(f"{part.text}\n" for part in transcript.utterances if part.words),
        "ctm": to_ctm(transcript),
        "srt": to_srt(cues, escapes=False),
        "vtt": to_vtt(cues),
        "json": json.dumps(document, ensure_ascii=False, indent=1) + "\n",
    }
