"""Where one recording's audio comes from."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from asradapt.audio.media import stated_duration
from asradapt.audio.segmentation import Span
from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import content_key
from asradapt.runtime.timing import Seconds


@dataclass(frozen=True)
class Failure:
    """An input that could not be used, and why."""

    input: str
    reason: str


@dataclass(frozen=True)
class Source:
    """A recording that has not been read yet.

    `name` is the stem of its outputs and `input` names it in messages. `location` is a file, or a
    shell command that prints one. A manifest may add a `channel` (or several, to be mixed),
    `spans` and `speakers`; a speaker without spans speaks throughout. `track` is the number or
    the language of a sound track. `stm_label` is the recording and the channel as an STM of
    segments names them.
    """

    name: str
    input: str
    location: Path | str
    channel: int | tuple[int, ...] | None = None
    spans: tuple[Span, ...] | None = None
    speakers: tuple[str, ...] = ()
    track: int | str | None = None
    stm_label: tuple[str, str] | None = None

    def fingerprint(self) -> str:
        """A digest of the audio's bytes."""
        with self.audio_file() as path:
            try:
                track = () if self.track is None else (self.track,)
                return content_key(path, self.channel, *track)
            except OSError as error:
                raise AsrAdaptError(f"{self.input}: cannot be read: {error.strerror}") from error

    def estimated_duration(self) -> Seconds:
        """The length without decoding anything; 0 where that cannot be told."""
        try:
            stated = stated_duration(self.location) if isinstance(self.location, Path) else 0.0
        except AsrAdaptError:
            stated = 0.0
        return stated or max((span.end for span in self.spans or ()), default=0.0)

    @contextmanager
    def audio_file(self, scratch: Path | None = None) -> Iterator[Path]:
        """The file itself, or a temporary one that holds what the command printed."""
        if isinstance(self.location, Path):
            yield self.location
            return
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            path = Path(folder) / "audio"
            with path.open("wb") as output:
                result = subprocess.run(
                    self.location,
                    shell=True,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.PIPE,
                )
            if result.returncode:
                said = result.stderr.decode(errors="replace").strip()[-300:]
                raise AsrAdaptError(
                    f"{self.input}: its command ended with status {result.returncode}: {said}"
                )
            yield path
