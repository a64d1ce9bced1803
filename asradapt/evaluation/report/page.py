"""Gathers a run's talks one by one, and writes them into the template."""

import base64
import hashlib
import json
import math
import mimetypes
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import numpy as np

from asradapt.audio.source import Source
from asradapt.evaluation.detection import DetectionCurve, calibration_table
from asradapt.evaluation.report.marked_pass import MarkedPass
from asradapt.evaluation.report.talk_data import talk_data
from asradapt.evaluation.summary import ScoredRecording
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.runtime.storage import write_text

_SCRIPTS = (
    *("elements.js", "player.js", "wording.js", "corrections.js", "subtitles.js", "editor.js"),
    *("keys.js", "overview.js", "views.js", "talk.js", "navigation.js"),
)
_LARGEST_EMBEDDED_FILE = 3 << 20
_MOST_EMBEDDED_BYTES = 12 << 20
_ROC_POINTS = 200


class Report:
    """Keeps only text for each talk, so a hundred transcripts are never in memory at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._talks: list[dict[str, Any]] = []
        self._elements: list[str] = []
        self._room = _MOST_EMBEDDED_BYTES
        self._first_name: str | None = None
        # For the first and the last pass: each talk's (confidence, is right), shape (words, 2).
        self._judged: tuple[list[np.ndarray], list[np.ndarray]] = ([], [])

    def add(
        self, recording: ScoredRecording, source: Source, added_words: Sequence[Pronunciation] = ()
    ) -> None:
        first, indices = _starting_point(recording), range(len(recording.passes))
        passes = [MarkedPass.of(recording, at, at in (first, indices[-1])) for at in indices]
        last = passes[-1]
        if first or self._first_name is None:
            self._first_name = passes[first].name
        for judged, marked in zip(self._judged, (passes[first], last)):
            words = marked.transcript.words
            rows = [(words[place].confidence, right) for place, right in marked.verdicts.items()]
            judged.append(np.array(rows, float).reshape(-1, 2))
        phones = {entry.word: " ".join(entry.phones) for entry in reversed(added_words)}
        data = talk_data(passes, first, phones)
        data["added_words"] = sorted(phones.items())
        number, count = len(self._talks), len(data["words"])
        self._elements.append(_json_element(f"talk-{number}", data))
        self._talks.append(
            {
                "name": recording.name,
                "input": source.input,
                "seconds": last.transcript.duration,
                "words": count,
                "confidence": sum(data["confidences"]) / max(count, 1),
                "changes": sum(len(part["changes"]) for part in data["utterances"]),
                "rates": [counts.wer for counts in recording.counts[first:]],
            }
        )
        if isinstance(audio := source.location, Path):
            self._talks[-1] |= {
                "link": _link(audio, self.path.parent),
                "media_type": mimetypes.guess_type(f"audio{audio.suffix}")[0] or "",
            }
            self._embed(audio, number)

    def write(self, summary: Mapping[str, Any], unit: str = "word") -> None:
        """`summary` gives the totals of the `passes`, and the inputs that `failed`."""
        names = [found["name"] for found in summary["passes"]]
        first = names.index(self._first_name) if self._first_name in names else 0
        ends = dict(zip((names[first], names[-1]), self._judged)) if names else {}
        curves = (_curves(name, np.concatenate(judged)) for name, judged in ends.items())
        run = {
            "unit": unit,
            "passes": summary["passes"],
            "first_pass": first,
            "failed": summary["failed"],
            "talks": self._talks,
            "curves": list(filter(None, curves)),
        }
        script = '"use strict";\n' + "\n".join(map(_package_text, _SCRIPTS))
        page = Template(_package_text("report.html")).substitute(
            style=_package_text("report.css"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            data="\n".join([_json_element("run", run), *self._elements]),
        )
        write_text(self.path, page)

    def _embed(self, audio: Path, number: int) -> None:
        try:
            if audio.stat().st_size > min(self._room, _LARGEST_EMBEDDED_FILE):
                return
            content = audio.read_bytes()
        except OSError:
            return  # The page asks the reader for the file.
        self._room -= len(content)
        text = base64.b64encode(content).decode()
        self._elements.append(f'<script type="text/plain" id="audio-{number}">{text}</script>')


def _starting_point(recording: ScoredRecording) -> int:
    """The pass to count gains from: the first of the recogniser that wrote the result."""
    passes = enumerate(recording.passes.values())
    return next((index for index, own in passes if own.has_written_forms), 0)


def _package_text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _json_element(name: str, data: object) -> str:
    """Without "<", nothing in the data can end the element."""
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


def _link(audio: Path, folder: Path) -> str:
    try:
        relative = os.path.relpath(audio.parent.resolve() / audio.name, folder.resolve())
    except ValueError:  # on another Windows drive
        return audio.absolute().as_uri()
    return quote(os.fsencode(Path(relative).as_posix()))


def _curves(name: str, judged: np.ndarray) -> dict[str, Any] | None:
    """From rows of (confidence, is right). None unless there are right and wrong words."""
    confidences, is_right = judged[:, 0].clip(0, 1), judged[:, 1]
    if not len(judged) or math.isnan((curve := DetectionCurve.of(confidences, is_right)).area):
        return None
    points = np.stack([curve.false_acceptance, curve.recall], 1).round(4)
    kept = np.unique(np.linspace(0, len(points) - 1, _ROC_POINTS).round().astype(int))
    return {
        "name": name,
        "area": curve.area,
        "roc": [[0, 0], *points[kept].tolist()],
        "calibration": [
            (row.mean_confidence, row.share_correct, row.size)
            for row in calibration_table(confidences, is_right)
        ],
    }
