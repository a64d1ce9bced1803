"""Second recognisers, for `Transcriber(others=...)`."""

import logging
from dataclasses import replace
from pathlib import Path

from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import spoken_words
from asradapt.corpus.timed_text import read_ctm
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.workers import Workers
from asradapt.text.names import NameMatcher
from asradapt.transcript.words import Word

logger = logging.getLogger(__name__)


class CtmSystem:
    """What any recogniser wrote earlier: a CTM file, or a folder of them such as a run's."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        files = sorted(self.path.glob("*.ctm")) if self.path.is_dir() else [self.path]
        if not files:
            raise AsrAdaptError(f"{path}: holds neither a model nor CTM files")
        self._words: dict[str, list[Word]] = {}
        for file in files:
            # The CTM of a silent recording has no line to name it.
            for identifier, words in (read_ctm(file) or {file.stem: []}).items():
                if self._words.setdefault(identifier, words) != words:
                    logger.warning("%s: has %s again; using the first", file, identifier)

    def __call__(self, job: Job, _workers: Workers, _scratch: Path) -> list[Word]:
        name = job.source.name
        matcher = NameMatcher([name])
        known = name if name in self._words else next(filter(matcher.recordings, self._words), None)
        if known is None:
            raise AsrAdaptError(f"{self.path} (in others=) has no words for {name}")
        # Case, punctuation, digits and noise marks are no disagreement.
        return [
            replace(word, text=part)
            for word in self._words[known]
            for part in spoken_words(word.text)
        ]


class TranscriberSystem:
    """Another model or configuration, run on the same recording. It never sees the reference."""

    def __init__(self, transcriber: Transcriber) -> None:
        self.transcriber = transcriber

    def __call__(self, job: Job, workers: Workers, scratch: Path) -> list[Word]:
        [outcome] = self.transcriber.run([replace(job, known_words=None)], workers, scratch)
        if isinstance(outcome, Failure):
            raise AsrAdaptError(f"a recogniser in others= failed: {outcome.reason}")
        return outcome.transcript.words
