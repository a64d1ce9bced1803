"""Cues as SRT and WebVTT."""

import html
from collections.abc import Sequence

from asradapt.transcript.cues import Cue


def to_srt(cues: Sequence[Cue]) -> str:
    return "".join(
        "\n".join([str(number), _times(cue, ","), *cue.lines, "\n"])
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
