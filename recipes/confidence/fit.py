"""Fits a model's confidences to recordings whose words lie beside them.

python -m recipes.confidence.fit FOLDER [--model en-us-neural]
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job, jobs_with_known_words
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.scoring import word_correctness
from asradapt.formats.bundle import NEURAL_MODEL, save_model
from asradapt.formats.embedded import CALIBRATIONS
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.workers import Workers
from asradapt.search.calibration import Calibration, confidence_cues

_INVERSE_PENALTY = 10.0


class Judged(NamedTuple):
    """One pass over a recording: `cues` (words, cues), and which words are right (words,)."""

    name: str
    cues: ndarray
    is_right: ndarray


def judged_passes(transcriber: Transcriber, job: Job, workers: Workers) -> Iterator[Judged]:
    """The first pass and the last. The recogniser never sees the job's known words."""
    assert job.known_words is not None
    with tempfile.TemporaryDirectory() as scratch:
        talk = transcriber.open(Job(job.source), workers, Path(scratch))
        if isinstance(talk, Failure):
            raise AsrAdaptError(f"{talk.input}: {talk.reason}")
        first_pass, judged = {}, []
        for name in Passes([talk], transcriber.adaptation, workers, lambda _seconds: None):
            cues = [np.zeros((0, len(asdict(Calibration()))))]
            for segment in talk.segments:
                if segment.is_recognised:
                    found = segment.load_recognition()
                    first = first_pass.setdefault(segment, found.lattice)
                    cues.append(confidence_cues(found.lattice, found.word_arcs, first))
            is_right = np.array(word_correctness(job.known_words, talk.transcript()), bool)
            judged.append(Judged(f"{talk.name}, {name}", np.concatenate(cues), is_right))
    yield from (judged[0], judged[-1])


def fit(passes: list[Judged]) -> Calibration:
    """By logistic regression. It prints how each pass comes out."""
    _, cues, is_right = zip(*passes)
    line = LogisticRegression(C=_INVERSE_PENALTY, max_iter=1000)
    line.fit(np.concatenate(cues)[:, 1:], np.concatenate(is_right))
    weights = np.append(line.intercept_, line.coef_).round(3)
    for name, own, truths in passes:
        if len(truths):
            print(f"{name}: {expit(own @ weights).mean():.2f} stated, {truths.mean():.2f} right")
    return Calibration(*weights.tolist())


def store_in_package(name: str, calibration: Calibration) -> None:
    stored = json.loads(CALIBRATIONS.read_bytes()) | {name: asdict(calibration)}
    CALIBRATIONS.write_text(json.dumps(stored, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", help=f"{NEURAL_MODEL}, or a bundle, which is written again")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    jobs, failures = jobs_with_known_words([options.folder], options.folder)
    if failures:
        parser.error(f"{failures[0].input}: {failures[0].reason}")
    transcriber = Transcriber.load(options.model, search="cpu")
    with Workers(options.jobs) as workers:
        transcriber.prepare(workers)
        calibration = fit([one for job in jobs for one in judged_passes(transcriber, job, workers)])
    print(calibration)
    if options.model in (None, NEURAL_MODEL):
        store_in_package(transcriber.model.name, calibration)
    else:
        save_model(transcriber.model.replace(calibration=calibration), options.model)


if __name__ == "__main__":
    main()
