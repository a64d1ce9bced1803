"""The words that any recogniser wrote to a CTM file."""

import logging
from dataclasses import replace
from pathlib import Path

from asradapt.corpus.passages import written_text
from asradapt.corpus.timed_text import read_ctm
from asradapt.errors import AsrAdaptError
from asradapt.recognisers.base import Recogniser, Speech
from asradapt.text.names import NameMatcher
from asradapt.transcript.words import Word

logger = logging.getLogger(__name__)


class CtmRecogniser(Recogniser):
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

    def recognise(self, speech: Speech) -> list[Word]:
        name = speech.source.name
        matcher = NameMatcher([name])
        known = name if name in self._words else next(filter(matcher.recordings, self._words), None)
        if known is None:
            raise AsrAdaptError(f"{self.path} (in others=) has no words for {name}")
        # Case, punctuation, digits and noise marks are no disagreement.
        return [
            replace(word, text=part)
            for word in self._words[known]
            for part in speech.read(written_text(word.text))
        ]
