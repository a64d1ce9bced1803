"""The encoder's output for augmented speech, on disk, a file for each chunk of a corpus."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import torch
from numpy import ndarray

from asradapt.audio.loading import open_recording
from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import content_key
from asradapt.training.corpus import TrainingUtterance
from asradapt.training.encoder.augmentation import Augmentation
from asradapt.training.feature_store import audio_stamps, is_whole, opened_arrays, write_arrays
from asradapt.whisper.network import WhisperNetwork
from asradapt.whisper.windows import FRAME_SAMPLES, SAMPLE_RATE, WINDOW_SAMPLES


class StateFile:
    """One augmented copy of some utterances, as the encoder hears it.

    Each speaker's utterances are joined and cut into full windows, which cost no more than short
    ones. The file knows where each frame came from but holds no labels, so it outlives alignments.
    """

    def __init__(
        self,
        folder: Path,
        utterances: Sequence[TrainingUtterance],
        revision: str,
        augmentation: Augmentation,
        seed: Sequence[int],
    ) -> None:
        self._utterances, self._augmentation, self._seed = utterances, augmentation, list(seed)
        key = content_key(revision, augmentation, self._seed, audio_stamps(utterances))
        self.path = folder / f"{key}.safetensors"

    def encode(self, network: WhisperNetwork) -> None:
        """Fill the file, unless that is done."""
        if is_whole(self.path):
            return
        random = np.random.default_rng(self._seed)
        states, utterances, seconds = [], [], []
        for _, group in groupby(enumerate(self._utterances), lambda pair: pair[1].speaker):
            places, own = zip(*group, strict=True)
            waveforms = list(_waveforms(own))
            joined, bounds = np.concatenate(waveforms), np.cumsum([0, *map(len, waveforms)])
            for window, sources in self._windows(joined, random):
                encoded = network.encode([torch.from_numpy(window)])[0, : len(sources)]
                states.append(encoded.half().cpu().numpy())
                which = np.searchsorted(bounds[:-1], sources, "right") - 1
                utterances.append(np.array(places)[which])
                seconds.append((sources - bounds[which]) / SAMPLE_RATE)
        arrays = {
            "states": np.concatenate(states or [np.zeros((0, 0), np.float16)]),
            "utterances": np.concatenate([[], *utterances]).astype(np.int32),
            "seconds": np.concatenate([[], *seconds]).astype(np.float32),
        }
        write_arrays(self.path, arrays)

    def _windows(
        self, joined: ndarray, random: np.random.Generator
    ) -> Iterator[tuple[ndarray, ndarray]]:
        """Each window's sound, and the sample of `joined` at the middle of each of its frames."""
        start = 0
        while len(joined) - start > 2 * FRAME_SAMPLES:
            pace = self._augmentation.pace(random)
            end = start + int(WINDOW_SAMPLES * pace.factor)
            window = self._augmentation.apply(joined[start:end], pace, random)[:WINDOW_SAMPLES]
            middles = (np.arange(len(window) // FRAME_SAMPLES) + 0.5) * FRAME_SAMPLES
            yield window, start + middles * pace.factor
            start = end

    def origins(self) -> tuple[ndarray, ndarray]:
        """For each frame, the place of its utterance among ours, and the time in it."""
        with opened_arrays(self.path) as stored:
            return stored.get_tensor("utterances"), stored.get_tensor("seconds")

    def states(self, start: int, end: int) -> ndarray:
        """(end - start, width) float16."""
        with opened_arrays(self.path) as stored:
            return stored.get_slice("states")[start:end]


def _waveforms(utterances: Sequence[TrainingUtterance]) -> Iterator[ndarray]:
    """An utterance whose audio cannot be read has no samples; alignment has reported it."""
    for source, group in groupby(utterances, lambda utterance: utterance.source):
        try:
            with tempfile.TemporaryDirectory() as scratch:
                samples = open_recording(source, SAMPLE_RATE, Path(scratch)).load_audio()[0]
        except AsrAdaptError:
            samples = np.zeros(0, np.float32)
        for utterance in group:
            start, end = utterance.times or (0, len(samples) / SAMPLE_RATE)
            yield samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]
