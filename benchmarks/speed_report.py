"""The speed benchmark's tables, JSON file and plot."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import cycle
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from asradapt.runtime.storage import atomic_path, write_text

PEER = "PocketSphinx"


@dataclass(frozen=True)
class Result:
    """One system on all the audio. Times are seconds for each second of audio."""

    family: str
    experiment: str
    setting: str
    wer: float
    cpu_per_second: float
    wall_per_second: float
    peak_megabytes: float
    stages_per_second: dict[str, float]

    @property
    def name(self) -> str:
        return f"{self.family} {self.experiment} {self.setting}".strip()

    @property
    def adapts(self) -> bool:
        return self.experiment != "baseline"


def report(
    results: Sequence[Result], conditions: Mapping[str, object], folder: Path, peer: str = PEER
) -> None:
    """Print the tables, and write speed.json and speed.png."""
    console = Console(width=120, markup=False, highlight=False)
    console.print(", ".join(f"{key}: {value}" for key, value in conditions.items()))
    console.print(_cost_table(results, peer))
    if staged := [result for result in results if result.stages_per_second]:
        console.print(_stage_table(staged))
    rows = [asdict(result) for result in results]
    write_text(folder / "speed.json", json.dumps({**conditions, "results": rows}, indent=2) + "\n")
    _plot(results, folder / "speed.png")
    console.print(f"Wrote {folder / 'speed.json'} and {folder / 'speed.png'}")


def figure_table(first: str, *headers: str, caption: str | None = None) -> Table:
    """A column of names, then columns of figures."""
    figures = (Column(header, justify="right") for header in headers)
    return Table(first, *figures, box=box.SIMPLE_HEAD, caption=caption, caption_justify="left")


def _cost_table(results: Sequence[Result], family: str) -> Table:
    table = figure_table(
        *("System", "WER %", "CPU s / audio s", "Wall s / audio s", "Speed-up", "Peak MB"),
        caption="Speed-up in CPU time over the peer's defaults: its one pass for baseline, else "
        "its two. One in parentheses does not count, as its WER is higher.",
    )
    peers = {each.adapts: each for each in results if each.family == family and not each.setting}
    for result in results:
        ratio = ""
        if peer := peers.get(result.adapts):
            ratio = f"{peer.cpu_per_second / result.cpu_per_second:.2f}"
            ratio = ratio if result.wer <= peer.wer else f"({ratio})"
        times = (f"{time:.4f}" for time in (result.cpu_per_second, result.wall_per_second))
        table.add_row(
            result.name, f"{result.wer:.2f}", *times, ratio, f"{result.peak_megabytes:.0f}"
        )
    return table


def _stage_table(results: Sequence[Result]) -> Table:
    stages = list(dict.fromkeys(stage for result in results for stage in result.stages_per_second))
    table = figure_table(
        *("System", *stages, "other"),
        caption="CPU milliseconds per audio second. Other includes start-up and output.",
    )
    for result in results:
        times = [result.stages_per_second.get(stage, 0.0) for stage in stages]
        times.append(result.cpu_per_second - sum(times))
        table.add_row(result.name, *(f"{1000 * time:.1f}" for time in times))
    return table


def _plot(results: Sequence[Result], path: Path) -> None:
    """A curve through each family's single passes, and a mark for each system that adapts."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, family in enumerate(dict.fromkeys(result.family for result in results)):
        own = sorted((r for r in results if r.family == family), key=lambda r: r.cpu_per_second)
        if curve := [(r.cpu_per_second, r.wer) for r in own if not r.adapts]:
            axes.plot(*zip(*curve), "o-", color=f"C{index}", label=f"{family}, one pass")
        for result, marker in zip((r for r in own if r.adapts), cycle("*PXDsv^")):
            point = (result.cpu_per_second, result.wer)
            axes.plot(*point, marker, color=f"C{index}", markersize=11, label=result.name)
    axes.set(xscale="log", xlabel="CPU seconds per audio second", ylabel="Word error rate (%)")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=130)
