"""Speaker profiles: what adaptation changed in one acoustic model, and what corrections taught."""

import zlib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import torch

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.errors import AsrAdaptError
from asradapt.formats.container import prefixed, read_container, under, write_container
from asradapt.formats.lessons import Lesson
from asradapt.formats.model_arrays import module_arrays
from asradapt.runtime.cache import Arrays, content_key
from asradapt.search.speech_model import SpeechModel

FORMAT_VERSION = 2

_KIND = "speaker profile"
_TUNINGS = "tunings"
_STEPS_PER_NAT = 16
"""Mixture weights are most of a model, so only their change is kept, rounded to about 3%."""


@dataclass(frozen=True)
class Profile:
    """A speaker's parameters, for the model whose name and digest it holds.

    Attributes:
        lessons: the corrected recordings that `experiment=lecture` has learnt from.
        tunings: (2, width) by the revision of a Whisper encoder. They are kept, but not used.
    """

    speaker: str
    model_name: str
    model_digest: str
    arrays: Arrays
    lessons: tuple[Lesson, ...] = ()
    tunings: Arrays = field(default_factory=dict)

    @classmethod
    def of(cls, speaker: str, model: SpeechModel, adapted: GaussianMixtures) -> "Profile":
        base = mixtures_of(model)
        arrays = {
            name: tensor.detach().cpu().numpy()
            for name in ("means", "covariances", "transform")
            if (tensor := getattr(adapted, name)) is not getattr(base, name)
        }
        if adapted.weights is not base.weights:
            ratios = (
                adapted.weights.detach().clamp(min=1e-30) / base.weights.clamp(min=1e-30)
            ).log()
            steps = (ratios * _STEPS_PER_NAT).round().to(torch.int16).cpu().numpy().astype("<i2")
            arrays["weight_steps"] = np.frombuffer(zlib.compress(steps.tobytes(), 3), np.uint8)
        return cls(speaker, model.name, model_digest(model), arrays)

    def with_course_of(self, other: "Profile") -> "Profile":
        """Our acoustic model, with all else that `other` has learnt."""
        return replace(self, lessons=other.lessons, tunings=other.tunings)

    def applied_to(self, model: SpeechModel) -> GaussianMixtures:
        """The speaker's version of `model`'s mixtures. A profile of another model is refused."""
        if self.model_digest != model_digest(model):
            raise AsrAdaptError(
                f"the profile of {self.speaker!r} was made for the model {self.model_name!r} "
                f"({self.model_digest[:8]}), not for {model.name!r} ({model_digest(model)[:8]})"
            )
        base = mixtures_of(model)
        dim = base.means.shape[1] * base.means.shape[3]
        shapes = {
            "means": base.means.shape,
            "covariances": base.covariances.shape,
            "transform": (dim, dim + 1),
        }
        changes = {
            name: torch.tensor(self.arrays[name]).reshape(shape).to(base.means)
            for name, shape in shapes.items()
            if name in self.arrays
        }
        if "weight_steps" in self.arrays:
            packed = self.arrays["weight_steps"].tobytes()
            steps = np.frombuffer(
                zlib.decompressobj().decompress(packed, 2 * base.weights.numel()), "<i2"
            )
            ratios = (
                torch.tensor(steps).reshape(base.weights.shape).to(base.weights) / _STEPS_PER_NAT
            )
            weights = base.weights * ratios.exp()
            changes["weights"] = weights / weights.sum(-1, keepdim=True)
        adapted = base.replace(**changes)
        if not adapted.is_valid():
            raise AsrAdaptError(f"the profile of {self.speaker!r} holds impossible numbers")
        return adapted

    def save(self, path: str | Path) -> None:
        """Write it atomically: whatever happens, the file is the old one or the new one."""
        header = {"speaker": self.speaker, "model": self.model_name, "digest": self.model_digest}
        lessons = {"lessons": list(map(asdict, self.lessons))}
        arrays = self.arrays | prefixed(_TUNINGS, self.tunings)
        write_container(Path(path), _KIND, FORMAT_VERSION, header | lessons, arrays)

    @classmethod
    def load(cls, path: str | Path, model: SpeechModel | None = None) -> "Profile":
        """Read a profile. Given a `model`, refuse it unless it fits that."""
        with read_container(Path(path), _KIND, FORMAT_VERSION) as (header, arrays):
            lessons = tuple(map(Lesson.from_header, header.get("lessons", ())))
            names = (str(header[key]) for key in ("speaker", "model", "digest"))
            tunings = under(_TUNINGS, arrays)
            if not all(
                own.ndim == 2 == len(own) and np.isfinite(own).all() for own in tunings.values()
            ):
                raise AsrAdaptError("its tuning of Whisper holds impossible numbers")
            voice = {name: own for name, own in arrays.items() if not name.startswith(_TUNINGS)}
            profile = cls(next(names), next(names), next(names), voice, lessons, tunings)
            if model is not None:
                profile.applied_to(model)
            return profile


def mixtures_of(model: SpeechModel) -> GaussianMixtures:
    if not isinstance(model.acoustic_model, GaussianMixtures):
        kind = type(model.acoustic_model).__name__
        raise AsrAdaptError(
            f"acoustic adaptation needs Gaussian mixtures, and {kind} is none; "
            "try experiment=baseline, or acoustic=none"
        )
    return model.acoustic_model


def model_digest(model: SpeechModel) -> str:
    """Of the acoustic model, so a profile survives a change of lexicon or language model.

    It reads means and tying alone, which are stored as they are and so equal on every machine.
    """
    arrays = module_arrays(mixtures_of(model))
    return content_key(arrays["means"], arrays["codebooks"])


def is_profile(path: Path) -> bool:
    """Whether the file is an intact profile, of any model."""
    try:
        with read_container(path, _KIND, FORMAT_VERSION):
            return True
    except AsrAdaptError:
        return False
