"""The interface by which two recognisers' words become one transcript."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from asradapt.language.base import LanguageModel
from asradapt.lecture.course import Course
from asradapt.lecture.tokens import Token
from asradapt.lecture.window_aligner import WindowAligner
from asradapt.lexicon.word_reader import WordReader
from asradapt.runtime.timing import Seconds
from asradapt.search.recognition import Recognition
from asradapt.transcript.words import Word
from asradapt.whisper.decoding import Text


@dataclass(frozen=True)
class Evidence:
    """All that is known of one window. Times count from its start.

    Attributes:
        tokens: the network's best text, with its probabilities.
        texts: its best texts, in order.
        no_speech: its belief that the window holds no speech.
        heard: our own recogniser's lattice and hypothesis.
        aligner: our acoustic model, adapted to the speaker.
        general, informed: the language model alone, and with the course and the talk's own words.
        score: from written tokens to the network's log-probability of each.
        listen_again: from a start and an end to the tokens that the network hears there alone.
    """

    tokens: Sequence[Token]
    texts: Sequence[Text]
    no_speech: float
    heard: Recognition
    aligner: WindowAligner
    general: LanguageModel
    informed: LanguageModel
    course: Course
    reader: WordReader
    score: Callable[[Sequence[str]], Sequence[float]]
    listen_again: Callable[[Seconds, Seconds], Sequence[Token]]

    @property
    def frame_shift(self) -> Seconds:
        return self.aligner.decoder.model.front_end.frame_shift


class Combination(ABC):
    """Override `combine`; several threads may call it at once."""

    @abstractmethod
    def combine(self, evidence: Evidence) -> list[Word]:
        """The window's words in order, with their written forms, times and confidences."""
