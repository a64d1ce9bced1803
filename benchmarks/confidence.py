"""How well the confidences of a finished run are calibrated.

python -m benchmarks.confidence RUN_FOLDER REFERENCE
"""

import sys
from pathlib import Path

import numpy as np

from asradapt.cli.display import show_table
from asradapt.corpus.references import read_references
from asradapt.evaluation.detection import DetectionCurve, calibration_table
from asradapt.evaluation.scoring import word_correctness
from asradapt.runs.run_folder import RunFolder


def main(run: str, reference: str) -> None:
    folder = RunFolder(Path(run))
    rows: dict[str, list[tuple[float, bool]]] = {"first": [], "last": []}
    for name, known in read_references(Path(reference), None).items():
        if record := folder.read(name):
            passes = list(record.passes.values())
            for title, found in ("first", passes[0]), ("last", passes[-1]):
                confidences = (word.confidence for word in found.words)
                rows[title] += zip(confidences, word_correctness(known, found), strict=True)
    for title, pairs in rows.items():
        confidences, is_correct = map(np.array, zip(*pairs, strict=True))
        print(
            f"{title} pass: mean confidence {confidences.mean():.3f}, {is_correct.mean():.3f} "
            f"right, ROC area {DetectionCurve.of(confidences, is_correct).area:.3f}"
        )
        bins = calibration_table(confidences, is_correct)
        show_table(
            ("Confidence", "Words", "Mean", "Right"),
            (
                (f"{b.low:.1f}-{b.high:.1f}", b.size, b.mean_confidence, b.share_correct)
                for b in bins
            ),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
