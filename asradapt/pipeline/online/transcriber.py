"""On-line transcription: each utterance is recognised with what the earlier ones taught."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asradapt.adaptation.frame_weighting import FrameWeighting
from asradapt.audio.loading import resample
from asradapt.corpus.passages import written_text
from asradapt.errors import AsrAdaptError
from asradapt.features.batches import features_of
from asradapt.formats.profile import Profile
from asradapt.pipeline.online.saved_state import load_stream, save_stream
from asradapt.pipeline.online.stream import CORRECTABLE, KeptUtterance, Stream
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word

_LONGEST_UTTERANCE: Seconds = 300.0
_QUIETEST, _USUAL_PEAK, _LOUDEST = 0.02, 0.5, 2.0


class OnlineTranscriber:
    """Takes utterances in order, and never looks ahead. Use it from one thread at a time.

    Args:
        transcriber: gives the models, the starting profile and the adaptation. If that is
            supervised, only corrected utterances are learnt from.
        update_every: a model is updated once this many utterances have come or been corrected
            since its last update. None updates at each change of speaker instead.
        corrections: weights the frames of corrected utterances, as `ErrorWeighted` does. By default
            it is a supervised adaptation's weighting, and otherwise uniform.
    """

    def __init__(
        self,
        transcriber: Transcriber,
        *,
        update_every: int | None = 1,
        corrections: FrameWeighting | None = None,
    ) -> None:
        self._stream = Stream(transcriber, update_every, corrections)
        self._reader = transcriber.pronouncer.reader

    @property
    def num_utterances(self) -> int:
        """How many there have been, which is the next one's index."""
        return self._stream.length

    @torch.no_grad()
    def recognise(
        self, samples: np.ndarray | Tensor, sample_rate: int, speaker: str = "speaker"
    ) -> tuple[Word, ...]:
        """The words of the next utterance, timed as if it followed the last without a gap.

        `samples` (time,) are floats or signed integers, at any level.
        """
        stream, waveform = self._stream, _checked_waveform(samples, sample_rate)
        features = torch.zeros(0, 0)
        if waveform.any():
            resampled = resample(waveform, sample_rate, stream.model.front_end.sample_rate)
            features = features_of(
                stream.model.front_end, torch.from_numpy(resampled), stream.model.device
            )
        end = stream.clock + len(waveform) / int(sample_rate)
        return stream.recognise(KeptUtterance(str(speaker), stream.clock, end, features))

    @torch.no_grad()
    def correct(self, index: int, text: str) -> None:
        """Learn from `text` in place of whatever was learnt from utterance `index`, counted from 0.

        If the text cannot be aligned with the audio, this raises and changes nothing.
        """
        if index not in range(self.num_utterances)[-CORRECTABLE:]:
            raise AsrAdaptError(
                f"utterance {index} cannot be corrected: there have been {self.num_utterances}, "
                f"counted from 0, and the last {CORRECTABLE} are kept"
            )
        if not self._stream.correct(int(index), self._reader(written_text(text))):
            raise AsrAdaptError(f"utterance {index}: {text[:60]!r} does not fit its audio")

    @torch.no_grad()
    def profile(self, speaker: str = "speaker") -> Profile:
        """The speaker's model as of its last update."""
        if speaker not in self._stream.speakers:
            raise AsrAdaptError(f"no acoustic model has been adapted to {speaker!r}")
        return Profile.of(speaker, self._stream.model, self._stream.speakers[speaker].model)

    def save(self, path: str | Path) -> None:
        save_stream(self._stream, Path(path))

    @classmethod
    @torch.no_grad()
    def load(
        cls,
        path: str | Path,
        transcriber: Transcriber,
        *,
        corrections: FrameWeighting | None = None,
    ) -> "OnlineTranscriber":
        """Go on from a saved state. It holds no code, so give the same arguments as before."""
        resumed = cls(transcriber, corrections=corrections)
        load_stream(resumed._stream, Path(path))
        return resumed


def _checked_waveform(samples: np.ndarray | Tensor, sample_rate: int) -> np.ndarray:
    waveform = np.asarray(samples.detach().cpu() if isinstance(samples, Tensor) else samples)
    if waveform.ndim != 1 or waveform.dtype.kind not in "fi" or not np.isfinite(waveform).all():
        raise AsrAdaptError(
            "an utterance is one channel of finite floats or signed integers, shaped (time,), "
            f"not {waveform.dtype} of shape {waveform.shape}"
        )
    if not isinstance(sample_rate, int | np.integer) or sample_rate <= 0:
        raise AsrAdaptError(f"sample_rate={sample_rate} must be a whole number of hertz")
    if len(waveform) > _LONGEST_UTTERANCE * sample_rate:
        raise AsrAdaptError(f"an utterance is at most {_LONGEST_UTTERANCE:.0f} s; cut it at pauses")
    return _at_file_level(waveform)


def _at_file_level(waveform: np.ndarray) -> np.ndarray:
    """As float32, with a very quiet or a too loud utterance brought to a usual level.

    So 16-bit values may also come as wider integers, as floats or in a list.
    """
    scale = np.iinfo(waveform.dtype).max + 1 if waveform.dtype.kind == "i" else 1
    scaled = waveform / scale
    peak = np.abs(scaled).max(initial=0)
    if peak > _LOUDEST or 0 < peak < _QUIETEST:
        scaled *= _USUAL_PEAK / peak
    return scaled.astype(np.float32)
