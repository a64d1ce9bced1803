"""Cues as SRT and WebVTT.

pysubs2 falls short: it makes a line break of the `\\n` in `printf("\\n")`, and escapes no `<`.
"""

import html
import re
from collections.abc import Sequence

from asradapt.transcript.cues import Cue

SRT_MARKUP = (
    r"<(?=/?(?:[biuscvBIUSCV]|font|FONT|br|BR|ruby|rt|span|lang|em|strong)\b|\d+:\d)"
    r"|&(?=#?\w+;)|\{(?=\\|\w:)|\\(?=N|h\b)"
)
"""What would start markup. Only this is escaped, since many players decode no entity in an SRT."""
_ENTITIES = {"<": "&lt;", "&": "&amp;", "{": "&#123;", "\\": "&#92;"}


def to_srt(cues: Sequence[Cue], escapes: bool = True) -> str:
    def text(line: str) -> str:
        return re.sub(SRT_MARKUP, lambda mark: _ENTITIES[mark[0]], line) if escapes else line

    return "".join(
        "\n".join([str(number), _times(cue, ","), *map(text, cue.lines), "\n"])
        for number, cue in enumerate(cues, 1)
    )


def to_vtt(cues: Sequence[Cue]) -> str:
    return "WEBVTT\n\n" + "".join(
        "\n".join([_times(cue, "."), *(html.escape(line, quote=False) for line in cue.lines), "\n"])
        for cue in cues
    )


def _times(cue: Cue, decimal_mark: str) -> str:
    return " --> ".join(
        f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}"
        f"{decimal_mark}{ms % 1000:03}"
        for ms in (cue.start_ms, cue.end_ms)
    )
