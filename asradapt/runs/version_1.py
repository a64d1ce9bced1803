"""What version 1 of the run folder wrote. It kept no digests, so only this shows a user's edits."""

import json
from collections.abc import Sequence

from asradapt.transcript.cues import Token, make_cues
from asradapt.transcript.files import to_ctm
from asradapt.transcript.subtitles import to_srt, to_vtt
from asradapt.transcript.words import Transcript, Word

_WORD_FIELDS = ("text", "start", "end", "confidence")


def version_1_outputs(transcript: Transcript) -> dict[str, str]:
    """The text of each of a recording's files, by its suffix."""
    cues = make_cues(transcript, _plain_tokens)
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
        "srt": to_srt(cues),
        "vtt": to_vtt(cues),
        "json": json.dumps(document, ensure_ascii=False, indent=1) + "\n",
    }


def _plain_tokens(words: Sequence[Word]) -> list[Token]:
    return [Token(word.text, word.start, word.end, " ", len(word.text)) for word in words]
