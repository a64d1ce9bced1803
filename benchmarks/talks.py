"""The recordings of a benchmark with their STM lines, and subsets of them laid out on disk."""

import argparse
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asradapt.audio.media import decode_track, sound_tracks
from asradapt.audio.segmentation import Span, without_overlap
from asradapt.corpus.passages import is_ignored
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.timed_text import read_stm
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.names import NameMatcher

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_RATE = 16000


@dataclass(frozen=True)
class Talk:
    """A recording and its STM lines, in order of time."""

    name: str
    audio: Path
    lines: tuple[tuple[Span, str], ...]

    @property
    def spans(self) -> list[Span]:
        """What every system decodes."""
        return without_overlap(span for span, text in self.lines if not is_ignored(text))

    @property
    def seconds(self) -> Seconds:
        return sum(span.end - span.start for span in self.spans)

    def opening(self, seconds: Seconds) -> "Talk":
        """Only the lines that start within `seconds` of the first."""
        end = self.spans[0].start + seconds
        return replace(self, lines=tuple(line for line in self.lines if line[0].start < end))

    def blocks(self) -> Iterator[np.ndarray]:
        """The whole recording as 16-bit mono samples, a few seconds at a time."""
        label = str(self.audio)
        track = sound_tracks(self.audio, label)[0].stream
        for block in decode_track(self.audio, label, track, SAMPLE_RATE):
            yield np.rint(32768 * block.mean(1)).clip(-32768, 32767).astype(np.int16)


def read_talks(audio: Path, stm: Path) -> list[Talk]:
    """The recordings in a file or folder for which the STM has something to decode."""
    sources, failures = find_sources([audio])
    if failures:
        raise AsrAdaptError(f"{failures[0].input}: {failures[0].reason}")
    paths = {source.name: Path(source.location) for source in sources}
    matcher = NameMatcher(list(paths))
    talks = [
        Talk(identifier, paths[name], tuple(sorted(lines, key=lambda line: line[0].start)))
        for identifier, lines in read_stm(stm).items()
        for name in matcher.recordings(identifier)[:1]
    ]
    if not (talks := [talk for talk in talks if talk.spans]):
        raise AsrAdaptError(f"{stm}: has no segment of any recording in {audio}")
    return talks


def lay_out(talks: Sequence[Talk], folder: Path) -> tuple[Path, Path]:
    """A folder of links to just these talks, and their STM file."""
    audio, stm = folder / "audio", folder / "reference.stm"
    audio.mkdir(parents=True)
    rows = []
    for talk in talks:
        name = Path(talk.name).name
        (audio / f"{name}{talk.audio.suffix}").symlink_to(talk.audio.resolve())
        rows += [f"{name} 1 {s.speaker} {s.start:f} {s.end:f} {text}\n" for s, text in talk.lines]
    stm.write_text("".join(rows), "utf-8")
    return audio, stm


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--audio", type=Path, help="a folder of recordings, or one")
    parser.add_argument("--stm", type=Path, help="their segments and words")
    parser.add_argument("--output", type=Path, default=Path("outputs/bench"))


def chosen_talks(arguments: argparse.Namespace) -> list[Talk]:
    """Those of `--audio`; else the development talks if they lie beside us; else the demo talk."""
    audio, stm = arguments.audio, arguments.stm
    if bool(audio) != bool(stm):
        raise AsrAdaptError("give both the audio and its STM file, or neither")
    if not audio:
        unpack, data = ROOT.parent / "shared/data/unpack", arguments.output / "data"
        if unpack.is_file():
            subprocess.run([sys.executable, unpack, data, "talks"], check=True)
            audio, stm = data / "talks", data / "talks.stm"
        else:
            audio, stm = ROOT / "recipes/demo/talk.opus", ROOT / "recipes/demo/talk.stm"
    print(f"Audio: {audio}", file=sys.stderr)
    return read_talks(audio, stm)
