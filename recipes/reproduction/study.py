"""One paper's runs, tables and figures."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from compare import check, markdown
from hydra import compose, initialize_config_dir
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from omegaconf import DictConfig, open_dict

from asradapt.audio.source import Failure
from asradapt.cli import transcribe
from asradapt.cli.arguments import hydra_arguments
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.cli.main import main as asradapt
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.bootstrap import paired_bootstrap
from asradapt.evaluation.scoring import ErrorCounts, score_passages
from asradapt.runs.run_folder import RunFolder
from asradapt.runtime.storage import atomic_path, write_text
from asradapt.transcript.words import Transcript

Blocks = list[ErrorCounts]
"""The errors in each passage of the references, which the bootstrap draws from."""


@dataclass(frozen=True)
class TestSet:
    """Recordings and their words. An STM gives the segments too."""

    audio: Path
    reference: Path

    @property
    def overrides(self) -> list[str]:
        timed = [f"segments={self.reference}"] if self.reference.suffix == ".stm" else []
        return [f"input={self.audio}", f"reference={self.reference}", *timed]

    def references(self) -> dict[str, Reference]:
        sources, failures = find_sources([self.audio])
        check(failures)
        return read_references(self.reference, [source.name for source in sources])


class Run:
    """A finished run. A pass is named as in its summary, and None is the last."""

    def __init__(self, folder: Path, references: dict[str, Reference]) -> None:
        self.references = references
        records = {name: RunFolder(folder).read(name) for name in references}
        self._passes = {name: record.passes for name, record in records.items() if record}

    def transcript(self, recording: str, name: str | None = None) -> Transcript:
        passes = self._passes[recording]
        return passes[name or list(passes)[-1]]

    def errors(
        self,
        name: str | None = None,
        recordings: Callable[[str], bool] = bool,
        passages: slice = slice(None),
    ) -> Blocks:
        """Of those `passages` of each of the chosen `recordings`."""
        return [
            block
            for recording, reference in self.references.items()
            if recordings(recording)
            for block in score_passages(reference, self.transcript(recording, name))[passages]
        ]


class Study:
    """Its files go to `output / paper`. All papers share the cache and the layouts beside that."""

    def __init__(self, paper: str, data: Path, output: Path, overrides: Sequence[str]) -> None:
        self._data, self._overrides = data, ["search=cpu", *overrides]
        self.shared, self.folder = output.absolute(), output.absolute() / paper
        self._text = ""

    def corpus(self, name: str) -> Path:
        if not (path := self._data / name).is_dir():
            raise AsrAdaptError(
                f"{path}: there is no such folder; docs/papers.md says what it holds"
            )
        return path.absolute()

    def command(self, result: Path, *arguments: str) -> Path:
        """Run an `asradapt` command, unless the `result` that it writes last is there."""
        with redirect_stdout(sys.stderr):
            if not result.exists() and asradapt(arguments):
                raise AsrAdaptError(f"asradapt {' '.join(arguments)} failed")
        return result

    @property
    def cores(self) -> list[str]:
        """The user's overrides that training takes too."""
        return [own for own in self._overrides if own.startswith(("jobs=", "device="))]

    def config(self, name: str, test: TestSet, *overrides: str) -> DictConfig:
        """Its transcriber keeps features and first passes in the shared cache."""
        arguments = [*overrides, *test.overrides, f"output={self.folder / name}", *self._overrides]
        with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            config = compose("transcribe", hydra_arguments(arguments))
        with open_dict(config):
            own = config.transcriber
            own.kind, own._target_ = own._target_, "comparison_parts.with_cache"
            own.cache = str(self.shared / "cache")
        return config

    def run(self, name: str, test: TestSet, *overrides: str) -> Run:
        with redirect_stdout(sys.stderr):
            print(f"== {name}", flush=True)
            summary = transcribe.run(self.config(name, test, *overrides))
        check(Failure(**failure) for failure in summary["failed"])
        return Run(self.folder / name, test.references())

    def table(self, title: str, rows: Iterable[list[str]]) -> None:
        print(text := markdown(title, rows), end="", flush=True)
        self._text += text
        write_text(self.folder / "tables.md", self._text)

    @contextmanager
    def figure(self, name: str, *titles: str, x: str, y: str) -> Iterator[Sequence[Axes]]:
        """A panel for each of `titles`."""
        figure = Figure(figsize=(1 + 4.2 * len(titles), 3.8), layout="constrained")
        panels = figure.subplots(1, len(titles), squeeze=False)[0]
        yield panels
        for axes, title in zip(panels, titles, strict=True):
            axes.set(title=title, xlabel=x, ylabel=y)
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
        with atomic_path(self.folder / f"{name}.png") as partial:
            figure.savefig(partial, format="png", dpi=120)


def wer(blocks: Blocks) -> float:
    return sum(blocks, ErrorCounts()).wer


def change(before: Blocks, after: Blocks) -> str:
    """In points, with its 95% interval from a paired bootstrap."""
    found = paired_bootstrap(before, after)
    return f"{found.difference:+.1f} ({found.low:+.1f} to {found.high:+.1f})"


def error_rows(
    rows: dict[str, Blocks], against: str, gap: tuple[str, str] | None = None
) -> Iterator[list[str]]:
    """Each row's errors, and with `gap` the share of the way from its first row to its second."""
    yield ["", "WER %", f"Points against {against}", *(["Gap closed"] if gap else [])]
    for name, blocks in rows.items():
        cells = [
            name,
            f"{wer(blocks):.1f}",
            "" if name == against else change(rows[against], blocks),
        ]
        if gap:
            worst, best = (wer(rows[end]) for end in gap)
            is_shown = name not in (*gap, "unadapted") and best < worst
            cells.append(f"{(worst - wer(blocks)) / (worst - best):.0%}" if is_shown else "")
        yield cells
