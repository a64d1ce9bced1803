"""Figure 4 and tables 1 to 4, on accented sentences."""

from collections.abc import Iterator

import numpy as np
from compare import judged
from reproduction.study import Run, Study, TestSet, error_rows, wer

from asradapt.corpus.jobs import make_jobs
from asradapt.corpus.recordings import find_sources
from asradapt.evaluation.detection import DetectionCurve
from asradapt.evaluation.scoring import ErrorCounts

_UNITS = ("phone", "syllable", "sentence")
_CANDIDATES = (2, 5, 10)
_THRESHOLDS = (-1.0, 0.0, 1.0, 3.0)
_COMMON = ("experiment=li2000", "model=en-us-neural", "segmenter.target_duration=3")
_HELD_OUT = ("adaptation.folds=2", "adaptation.strict_folds=true")


def reproduce(study: Study) -> None:
    test = TestSet(study.corpus("accents"), study.corpus("accents"))
    _rejection(study, test)
    curves = {(unit, n): _curve(study, test, unit, n) for unit in _UNITS for n in _CANDIDATES}
    areas = [[unit, *(_area(curves[unit, n]) for n in _CANDIDATES)] for unit in _UNITS]
    study.table(
        "Figure 4: the ROC's area", [["", *(f"{n} candidates" for n in _CANDIDATES)], *areas]
    )
    with study.figure("roc", *_UNITS, x="Wrong units kept", y="Right units kept") as panels:
        for (unit, n), curve in curves.items():
            points = np.append(0, curve.false_acceptance), np.append(0, curve.recall)
            panels[_UNITS.index(unit)].plot(*points, label=f"{n} candidates")


def _rejection(study: Study, test: TestSet) -> None:
    def run(name: str, *overrides: str) -> Run:
        return study.run(name, test, *_COMMON, *_HELD_OUT, *overrides)

    plain = run("all-frames", "weighting=uniform")
    sweeps = {
        unit: {
            bar: run(f"{unit}{bar:+g}", f"weighting.unit={unit}", f"weighting.threshold={bar}")
            for bar in _THRESHOLDS
        }
        for unit in _UNITS
    }
    rows = {"unadapted": plain.errors("baseline"), "all frames": plain.errors()}
    rows |= {f"{unit}s rejected": list(_cross_validated(runs)) for unit, runs in sweeps.items()}
    rows["supervised"] = run(
        "supervised", "weighting=uniform", "adaptation.supervised=true"
    ).errors()
    title = "Tables 1 to 4: each half of the speakers takes the other half's best threshold"
    study.table(title, error_rows(rows, "all frames", gap=("all frames", "supervised")))
    by_bar = {unit: [wer(own.errors()) for own in runs.values()] for unit, runs in sweeps.items()}
    headings = ["WER % at threshold", *(f"{bar:g}" for bar in _THRESHOLDS)]
    cells = [[unit, *(f"{rate:.1f}" for rate in rates)] for unit, rates in by_bar.items()]
    study.table("Tables 2 to 4: all speakers", [headings, *cells])
    with study.figure("thresholds", "Rejection", x="Threshold", y="WER %") as [axes]:
        for unit, rates in by_bar.items():
            axes.plot(_THRESHOLDS, rates, "o-", label=unit)
        for name, style in ("all frames", ":"), ("supervised", "--"):
            axes.axhline(wer(rows[name]), linestyle=style, color="grey", label=name)


def _cross_validated(runs: dict[float, Run]) -> Iterator[ErrorCounts]:
    """Every speaker's errors in turn, at the threshold that suits the other half best."""
    speakers = list(runs[_THRESHOLDS[0]].references)
    for place, speaker in enumerate(speakers):
        others = speakers[1 - place % 2 :: 2]
        best = min(runs.values(), key=lambda run: wer(run.errors(recordings=others.__contains__)))
        yield from best.errors(recordings=speaker.__eq__)


def _curve(study: Study, test: TestSet, unit: str, candidates: int) -> DetectionCurve:
    weighting = (f"weighting.unit={unit}", f"weighting.candidates={candidates}")
    config = study.config("roc", test, *_COMMON, *weighting)
    config.transcriber.kind = "comparison_parts.Judging"
    jobs = make_jobs(find_sources([test.audio])[0], known_words=test.references())
    return judged(config, jobs).curve(unit)


def _area(curve: DetectionCurve) -> str:
    """With a 95% interval by Hanley and McNeil's formula."""
    area, right, wrong = curve.area, int(curve.right[-1]), int(curve.wrong[-1])
    variance = area * (1 - area) + (right - 1) * (area / (2 - area) - area**2)
    variance += (wrong - 1) * (2 * area**2 / (1 + area) - area**2)
    margin = 1.96 * (variance / max(1, right * wrong)) ** 0.5
    return f"{area:.2f} ({area - margin:.2f} to {area + margin:.2f})"
