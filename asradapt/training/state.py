"""What one iteration of training hands to the next."""

from dataclasses import dataclass, replace

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.acoustic.hmm import Hmm
from asradapt.search.speech_model import SpeechModel


@dataclass(frozen=True)
class TrainingState:
    """All that a checkpoint holds.

    Attributes:
        model: its lexicon and its unigram are those of the transcripts.
        step: names the iteration under way, and all that led to it.
        alignments: names the stored subset, alignments and speaker transforms; None at the start.
        objective: what the iteration measured, per frame: for EM, the log-likelihood before it.
    """

    model: SpeechModel
    step: str = ""
    alignments: str | None = None
    objective: float | None = None

    @property
    def mixtures(self) -> GaussianMixtures:
        """The model of the features that chunks hold: the canonical one, once there is one."""
        canonical = self.model.canonical_model
        mixtures = self.model.acoustic_model if canonical is None else canonical
        assert isinstance(mixtures, GaussianMixtures)
        return mixtures

    def updated(self, mixtures: GaussianMixtures, hmm: Hmm | None = None) -> "TrainingState":
        """With new `mixtures` in the place of ours."""
        name = "acoustic_model" if self.model.canonical_model is None else "canonical_model"
        parts = {name: mixtures, "hmm": self.model.hmm if hmm is None else hmm}
        return replace(self, model=self.model.replace(**parts))
