"""The features of a corpus on disk, a file for each chunk."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch
from torch import Tensor

from asradapt.audio.loading import open_recording
from asradapt.audio.source import Source
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.runtime.cache import Arrays, content_key, pack_strings, unpack_strings
from asradapt.runtime.storage import atomic_path
from asradapt.training.corpus import TrainingUtterance


def module_key(module: torch.nn.Module) -> str:
    """A digest of a module's classes, public attributes and tensors."""
    settings = [
        (type(part), [item for item in vars(part).items() if not item[0].startswith("_")])
        for part in module.modules()
    ]
    return content_key(settings, *(tensor.cpu().numpy() for tensor in module.state_dict().values()))


def write_arrays(path: Path, arrays: Arrays) -> None:
    # safetensors writes an array's memory as it lies, which would scramble a transposed one.
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    with atomic_path(path) as partial:
        partial.write_bytes(safetensors.numpy.save(contiguous))


@contextmanager
def opened_arrays(path: Path) -> Iterator[Any]:
    """A file of the work folder, whose `get_tensor(name)` reads one array."""
    try:
        with safetensors.safe_open(path, "numpy") as stored:
            yield stored
    except (OSError, safetensors.SafetensorError) as error:
        raise AsrAdaptError(
            f"{path}: missing or damaged ({error}). All machines must share the work folder; "
            "remove it to start afresh"
        ) from error


def is_whole(path: Path) -> bool:
    """Whether a file of arrays is there, and has the length that its header states."""
    try:
        with opened_arrays(path):
            return True
    except AsrAdaptError:
        return False


class FeatureFile:
    """The features of some utterances. Its name changes with the audio and with the front end."""

    def __init__(
        self, folder: Path, utterances: Sequence[TrainingUtterance], front_end: FrontEnd
    ) -> None:
        self._utterances, self._front_end = utterances, front_end
        key = content_key(module_key(front_end), audio_stamps(utterances))
        self.path = folder / f"{key}.safetensors"

    def extract(self, device: torch.device) -> None:
        """Compute the features, unless that is done. An utterance without audio gets no frames."""
        if is_whole(self.path):
            return
        results: list[np.ndarray | str] = []
        for source, group in groupby(self._utterances, lambda utterance: utterance.source):
            utterances = list(group)
            try:
                results += self._of_recording(source, utterances, device)
            except AsrAdaptError as error:
                reason = str(error).removeprefix(f"{source.input}: ").replace("\n", " ")
                results += [reason] * len(utterances)
        features = [result for result in results if not isinstance(result, str)]
        arrays = {
            "features": np.concatenate(features or [np.zeros((0, 0), np.float32)]),
            "lengths": np.array([0 if isinstance(r, str) else len(r) for r in results]),
            "problems": pack_strings(r if isinstance(r, str) else "" for r in results),
        }
        write_arrays(self.path, arrays)

    def _of_recording(
        self, source: Source, utterances: Sequence[TrainingUtterance], device: torch.device
    ) -> list[np.ndarray | str]:
        rate = self._front_end.sample_rate
        with tempfile.TemporaryDirectory() as scratch:
            samples = open_recording(source, rate, Path(scratch)).load_audio()
        results: list[np.ndarray | str] = []
        for utterance in utterances:
            start, end = utterance.times or (0, samples.shape[1] / rate)
            waveform = torch.from_numpy(samples[:, round(start * rate) : round(end * rate)])
            if waveform.numel():
                with torch.no_grad():
                    results.append(self._front_end(waveform.to(device))[0].float().cpu().numpy())
            else:
                results.append("lies beyond the end of its recording")
        return results

    def features(self) -> tuple[Tensor, ...]:
        """(frames, dim) for each utterance."""
        with opened_arrays(self.path) as stored:
            lengths = stored.get_tensor("lengths").tolist()
            return torch.from_numpy(stored.get_tensor("features")).split(lengths)

    def problems(self) -> list[str]:
        """For each utterance, why it has no features; empty if it has."""
        with opened_arrays(self.path) as stored:
            return unpack_strings(stored.get_tensor("problems"))


def audio_stamps(utterances: Sequence[TrainingUtterance]) -> list[tuple[object, ...]]:
    """Stands for the audio's content, which is too much to read on every restart."""
    return [(_stamp(utterance.source), utterance.times) for utterance in utterances]


def _stamp(source: Source) -> tuple[object, ...]:
    try:
        status = Path(source.location).stat()
    except OSError:
        return (source.location,)
    return source.location, source.channel, status.st_size, status.st_mtime_ns
