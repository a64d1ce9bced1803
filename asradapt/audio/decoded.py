"""How lhotse reads a recording that we have decoded."""

import numpy as np
import soundfile
from lhotse import AudioSource
from lhotse.utils import compute_num_samples

from asradapt.runtime.timing import Seconds


class DecodedAudio(AudioSource):
    """lhotse's own source imports any torchaudio that it finds, even one that cannot load."""

    def load_audio(
        self,
        offset: Seconds = 0.0,
        duration: Seconds | None = None,
        force_opus_sampling_rate: int | None = None,
    ) -> np.ndarray:
        """Float32 of shape (channels, samples)."""
        with soundfile.SoundFile(self.source) as file:
            file.seek(min(compute_num_samples(offset, file.samplerate), file.frames))
            count = -1 if duration is None else compute_num_samples(duration, file.samplerate)
            return file.read(count, "float32", always_2d=True).T
