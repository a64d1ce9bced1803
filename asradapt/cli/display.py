"""Progress bars and tables for the terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from asradapt.audio.source import Failure

_MOST_ROWS = 20


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar. It is drawn on a terminal only."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=total or None)
        yield lambda amount: bar.advance(task, amount)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is a name, and the others are figures."""
    table = Table(box=SIMPLE_HEAD, show_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(
            *(Text(f"{cell:.2f}" if isinstance(cell, float) else str(cell)) for cell in row)
        )
    console = Console()
    console.width = console.width if console.is_terminal else 200
    console.print(table)


def show_failures(failures: Iterable[Failure]) -> None:
    for failure in failures:
        print(f"asradapt: {failure.input}: {failure.reason}", file=sys.stderr)


def rate_heading(unit: str) -> str:
    return {"word": "WER %", "character": "CER %"}.get(unit, "Errors %")


def show_summary(summary: Mapping[str, Any], unit: str) -> None:
    passes = summary["passes"]
    if passes and "wer" in passes[0]:
        keys = ("name", "wer", "substitutions", "deletions", "insertions", "reference_length")
        rows = ([found[key] for key in keys] for found in passes)
        show_table(("Pass", rate_heading(unit), "Sub", "Del", "Ins", f"{unit.capitalize()}s"), rows)
    elif passes:
        rows = (
            [row["name"], row["audio_seconds"] / 60, row["words"]]
            for row in summary["recordings"][:_MOST_ROWS]
        )
        show_table(("Recording", "Minutes", "Words"), rows)
        if (more := len(summary["recordings"]) - _MOST_ROWS) > 0:
            print(f"... and {more} more; summary.json lists them all")
        print("Passes:", ", ".join(found["name"] for found in passes))
    print(
        f"{len(summary['recordings'])} transcribed, {len(summary['failed'])} failed: "
        f"{summary['audio_seconds']:.0f} s of audio in {summary['wall_seconds']:.0f} s "
        f"(search={summary['engine']} device={summary['device']})"
    )


def show_sweep(runs: Sequence[tuple[Sequence[str], Mapping[str, Any] | None]]) -> None:
    """A row for each run, named by the overrides that differ. One that broke off has no summary."""
    common = set.intersection(*(set(overrides) for overrides, _ in runs))
    rows: list[list[object]] = []
    for number, (overrides, summary) in enumerate(runs):
        name = " ".join([f"{number}:", *(item for item in overrides if item not in common)])
        if summary is None:
            rows.append([name, "", "", "", "all"])
            continue
        passes = summary.get("passes") or [{}]
        errors = [found.get("wer", "") for found in (passes[0], passes[-1])]
        rows.append(
            [name, *errors, summary.get("wall_seconds", ""), len(summary.get("failed", ()))]
        )
    show_table(("Run", "First WER %", "Last WER %", "Seconds", "Failed"), rows)
