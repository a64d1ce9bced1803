"""Runs the comparison that a recipe's comparison.yaml describes, and writes it as Markdown.

    python recipes/compare.py RECIPE AUDIO STM [--output DIR] [--only TABLE] [OVERRIDE ...]

Overrides are those of `asradapt transcribe`, and apply to every method. The file has:

    methods:      name -> overrides. Each is one ordinary run, in a folder of that name.
    tables:       name -> `rows` (methods), the one that they are held `against`, and optionally
                  the `supervised` one that bounds the gap. `baseline` is the first pass.
    confidences:  name -> overrides that choose a weighting, judged on the first pass.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any

from comparison_parts import Judging
from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from asradapt.audio.source import Failure
from asradapt.cli import transcribe
from asradapt.cli.arguments import hydra_arguments, quoted
from asradapt.cli.assembly import build_transcriber
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.corpus.jobs import Job, make_jobs
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.bootstrap import paired_bootstrap
from asradapt.evaluation.scoring import ErrorCounts, score_passages
from asradapt.evaluation.selection import SelectionReport
from asradapt.runs.run_folder import RunFolder
from asradapt.runtime.storage import write_text
from asradapt.runtime.workers import Workers
from asradapt.search.units import UNITS

BASELINE = "baseline"
_ENOUGH_FRAMES = 10


class Comparison:
    """Runs each method once. All of them share one cache of features and first passes."""

    def __init__(self, audio: Path, stm: Path, output: Path, overrides: Sequence[str]) -> None:
        self.stm, self.output = stm, output
        self.overrides = [f"input={audio}", f"reference={stm}", f"segments={stm}", *overrides]
        self.sources, failures = find_sources([audio])
        check(failures)
        self.references = read_references(stm, [source.name for source in self.sources])
        self._errors: dict[str, list[list[ErrorCounts]]] = {}

    def config(
        self, name: str, overrides: Sequence[str], transcriber: str = "CachingTranscriber"
    ) -> DictConfig:
        own = [
            f"output={self.output / name}",
            f"transcriber._target_=comparison_parts.{transcriber}",
            f"+transcriber.cache={quoted(str(self.output / 'cache'))}",
        ]
        with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            return compose("transcribe", hydra_arguments([*overrides, *self.overrides, *own]))

    def errors(self, name: str, overrides: Sequence[str]) -> list[list[ErrorCounts]]:
        """The last pass's errors, by recording and passage."""
        if name not in self._errors:
            with redirect_stdout(sys.stderr):
                print(f"== {name}")
                summary = transcribe.run(self.config(name, overrides))
            check(Failure(**failure) for failure in summary["failed"])
            folder = RunFolder(self.output / name)
            self._errors[name] = [
                score_passages(reference, list(record.passes.values())[-1])
                for recording, reference in self.references.items()
                if (record := folder.read(recording))
            ]
        return self._errors[name]

    def judged(self, name: str, overrides: Sequence[str]) -> SelectionReport:
        jobs = make_jobs(self.sources, segments=self.stm, known_words=self.references)
        return judged(self.config(name, overrides, "ConfidenceJudge"), jobs)


def judged(config: DictConfig, jobs: Iterable[Job]) -> SelectionReport:
    """How the weighting does on the first pass, for a `config` whose transcriber is `Judging`."""
    judge = build_transcriber(config)
    assert isinstance(judge, Judging)
    with Workers(config.jobs) as workers, closing(judge.decoder.engine):
        for job in jobs:
            check(found for found in judge.run([job], workers) if isinstance(found, Failure))
    return judge.report


def check(failures: Iterable[Failure]) -> None:
    for failure in failures:
        raise AsrAdaptError(f"{failure.input}: {failure.reason}")


def error_table(comparison: Comparison, table: Any, methods: Any) -> Iterator[list[str]]:
    """Intervals are 95%, from a paired bootstrap over the STM's segments."""

    def by_talk(name: str) -> list[list[ErrorCounts]]:
        return comparison.errors(name, methods[name])

    def blocks(name: str) -> list[ErrorCounts]:
        return [block for talk in by_talk(name) for block in talk]

    def wer(name: str) -> float:
        return sum(blocks(name), ErrorCounts()).wer

    against, bound = table["against"], table.get("supervised")
    yield ["Method", "WER %", f"Points against {against}", "Talks better", "Gap closed"]
    for name in table["rows"]:
        row = [name, f"{wer(name):.2f}", "", "", ""]
        if name != against:
            change = paired_bootstrap(blocks(against), blocks(name))
            row[2] = f"{change.difference:+.2f} ({change.low:+.2f} to {change.high:+.2f})"
            better = [
                sum(new, ErrorCounts()).errors < sum(old, ErrorCounts()).errors
                for old, new in zip(by_talk(against), by_talk(name), strict=True)
            ]
            row[3] = f"{sum(better)} of {len(better)}"
        if bound and name not in (BASELINE, against, bound) and wer(bound) < wer(against):
            row[4] = f"{(wer(against) - wer(name)) / (wer(against) - wer(bound)):.0%}"
        yield row


def confidence_table(comparison: Comparison, confidences: Any) -> Iterator[list[str]]:
    """Also saves each confidence's curves and, if it is a probability, its calibration."""
    yield [
        "Confidence",
        *(f"{unit.capitalize()}s" for unit in UNITS),
        "Frames kept",
        "Phones covered",
        "States covered",
    ]
    for name, overrides in confidences.items():
        report = comparison.judged(name, overrides)
        curves = {unit: report.curve(unit) for unit in UNITS}
        columns = ("thresholds", "precision", "recall", "false_acceptance")
        details: dict[str, Any] = {
            unit: {column: getattr(curve, column).clip(-1e9, 1e9).tolist() for column in columns}
            for unit, curve in curves.items()
        }
        if 0 <= curves["word"].thresholds[-1] <= curves["word"].thresholds[0] <= 1:
            details["word"]["calibration"] = [row._asdict() for row in report.calibration("word")]
        write_text(comparison.output / "confidences" / f"{name}.json", json.dumps(details))
        yield [
            name,
            *(
                f"{report.precision(unit):.2f} / {report.recall(unit):.2f} / {curve.area:.2f}"
                for unit, curve in curves.items()
            ),
            f"{report.share_of_frames:.0%}",
            f"{report.phone_coverage(_ENOUGH_FRAMES):.0%}",
            f"{report.state_coverage(_ENOUGH_FRAMES):.0%}",
        ]


def markdown(title: str, rows: Iterable[list[str]]) -> str:
    headings, *body = rows
    lines = ["| " + " | ".join(row) + " |" for row in (headings, ["---"] * len(headings), *body)]
    return "\n".join([f"## {title}", "", *lines, "", ""])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("recipe", type=Path, help="a folder with a comparison.yaml")
    parser.add_argument("audio", type=Path, help="a folder of recordings")
    parser.add_argument("stm", type=Path, help="their segments and words")
    parser.add_argument("--output", type=Path, default=Path("outputs/comparison"))
    parser.add_argument("--only", metavar="TABLE", help="just this table, or `confidences`")
    options, overrides = parser.parse_known_args(arguments)
    if not (file := options.recipe / "comparison.yaml").is_file():
        raise AsrAdaptError(f"{options.recipe}: has no comparison.yaml")
    recipe: Any = OmegaConf.to_container(OmegaConf.load(file))
    comparison = Comparison(options.audio, options.stm, options.output, overrides)
    methods = {BASELINE: ["experiment=baseline"], **recipe["methods"]}
    tables = {
        name: (name, error_table(comparison, table, methods))
        for name, table in recipe["tables"].items()
    }
    if "confidences" in recipe:
        title = "confidences (precision / recall / ROC area)"
        tables["confidences"] = title, confidence_table(comparison, recipe["confidences"])
    if options.only not in (None, *tables):
        raise AsrAdaptError(f"--only {options.only}: {file} has {', '.join(tables)}")
    text = ""
    for name in [options.only] if options.only else tables:
        print(table := markdown(*tables[name]), end="", flush=True)
        text += table
        write_text(options.output / f"{options.recipe.resolve().name}.md", text)


if __name__ == "__main__":
    try:
        main()
    except (AsrAdaptError, HydraException) as error:
        sys.exit(f"compare.py: {error}")
