"""Which speech the encoder hears."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.training.data import TrainingData
from asradapt.training.encoder.augmentation import Augmentation
from asradapt.training.encoder.state_store import StateFile
from asradapt.whisper.extra import require_extra
from asradapt.whisper.store import stored_model


@dataclass(frozen=True)
class EncodedSpeech:
    """What the stages of one head share.

    Attributes:
        encoder: a Whisper model's name on Hugging Face, or its folder.
        hours: this much of the corpus, at random. None is all of it.
        copies: each utterance is heard this many times, augmented in other ways.
    """

    encoder: str = "openai/whisper-base"
    hours: float | None = None
    copies: int = 1
    augmentation: Augmentation = field(default_factory=Augmentation)

    def __post_init__(self) -> None:
        if not (self.hours is None or (isinstance(self.hours, int | float) and self.hours > 0)):
            raise AsrAdaptError(f"speech.hours={self.hours}: give a number above 0, or null")
        if not (isinstance(self.copies, int) and self.copies > 0):
            raise AsrAdaptError(f"speech.copies={self.copies}: give a whole number above 0")

    def encoder_name(self) -> str:
        """What a bundle calls the encoder: a folder gets its whole path."""
        folder = Path(self.encoder).expanduser()
        return str(folder.resolve()) if folder.is_dir() else self.encoder

    def revision(self) -> str:
        """The encoder's. The first call may download it."""
        require_extra()
        return stored_model(self.encoder).revision

    def chosen(self, data: TrainingData) -> list[np.ndarray]:
        """For each chunk, the places among its utterances of those that are heard."""
        subset = data.subset(self.hours)
        return [np.flatnonzero(subset[chunk]) for chunk in data.chunks]

    def files(self, data: TrainingData, revision: str) -> list[list[StateFile]]:
        """For each chunk, its copies."""
        folder, files = data.derived("encoded"), []
        for number, (chunk, chosen) in enumerate(zip(data.chunks, self.chosen(data), strict=True)):
            utterances = [data.utterances[at] for at in chunk[chosen]]
            seeds = [(data.seed, number, copy) for copy in range(self.copies)]
            files.append(
                [StateFile(folder, utterances, revision, self.augmentation, s) for s in seeds]
            )
        return files
