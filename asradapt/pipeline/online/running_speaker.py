"""One speaker's acoustic model, kept up to date as utterances come and are corrected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.chain import Adaptation, AdaptedModels
from asradapt.adaptation.labelled import LabelledSegment
from asradapt.adaptation.statistics import StatePosteriors, Statistics, accumulate
from asradapt.adaptation.steps import checked_update
from asradapt.errors import AsrAdaptError
from asradapt.formats.container import prefixed, under
from asradapt.runtime.cache import Arrays

_GROWTH = 1.5
_SETTLED_FRAMES = 20_000
_MODEL_PARTS = ("means", "covariances", "weights", "transform")


class Labelled(NamedTuple):
    """An utterance's features (frames, dim) and its labels.

    Their weights are (steps, entries), or (entries,) where all steps take the same.
    """

    features: Tensor
    posteriors: StatePosteriors

    def for_step(self, place: int) -> "Labelled":
        weights = self.posteriors.weights
        own = self.posteriors._replace(weights=weights[place] if weights.dim() == 2 else weights)
        return Labelled(self.features, own)


class RunningSpeaker:
    """Running statistics for each update step, and the model that they give.

    Statistics add and subtract only if one model took them all, and a new feature transform
    invalidates those of the steps after it. So each step's model stays fixed between *refits*,
    which take all statistics afresh. A refit comes whenever the speech has grown by half, until
    there is enough of it for the transform to settle.
    """

    def __init__(self, base: GaussianMixtures, adaptation: Adaptation) -> None:
        self._adaptation, steps = adaptation, adaptation.acoustic
        self.model = self._base = base
        self.num_frames = 0
        self._steps = steps
        self._refit_frames = 0
        self._inputs: list[GaussianMixtures] = []
        self._totals: list[Statistics] = []
        after_transforms = (at + 1 for at, step in enumerate(steps) if step.transforms_features)
        self._first_running = min(max(after_transforms, default=0), len(steps) - 1)

    @property
    def is_settled(self) -> bool:
        """Whether refits are over, so that `update` no longer needs old utterances."""
        return self._refit_frames >= _SETTLED_FRAMES

    def add(self, utterance: Labelled) -> None:
        self.num_frames += len(utterance.features)
        self._totals = [a + b for a, b in zip(self._totals, self._statistics(utterance))]

    def remove(self, utterance: Labelled) -> None:
        self.num_frames -= len(utterance.features)
        self._totals = [a - b for a, b in zip(self._totals, self._statistics(utterance))]

    def update(self, utterances: Sequence[Labelled]) -> None:
        """`utterances` are all that were added and not removed, unless `is_settled`."""
        if not self.is_settled and self.num_frames > _GROWTH * self._refit_frames:
            self._refit(utterances)
        elif self._inputs:
            model = self._inputs[0]
            for step, total in zip(self._steps[self._first_running :], self._totals):
                model = checked_update(step, model, total)
            self.model = model

    def _refit(self, utterances: Sequence[Labelled]) -> None:
        segments = [LabelledSegment.of(*utterance) for utterance in utterances]
        adapted: AdaptedModels = self._adaptation(segments, self._base)
        if running := adapted.steps[self._first_running :]:  # None has run if no frame counts.
            self._inputs = [step.before for step in running]
            self._totals = [step.statistics for step in running]
            self.model, self._refit_frames = running[-1].after, self.num_frames

    def _statistics(self, utterance: Labelled) -> list[Statistics]:
        return [
            _accumulated(self._steps[place], model, utterance.for_step(place))
            for place, model in enumerate(self._inputs, start=self._first_running)
        ]

    def state(self) -> tuple[dict[str, Any], Arrays]:
        """Plain values and exact arrays, for `restore`."""
        arrays = prefixed("model", self._changes(self.model))
        for place, (model, total) in enumerate(zip(self._inputs, self._totals)):
            arrays |= prefixed(f"inputs/{place}", self._changes(model))
            arrays |= prefixed(f"totals/{place}", as_arrays(vars(total)))
        return {"frames": self.num_frames, "refit_frames": self._refit_frames}, arrays

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        self.num_frames, self._refit_frames = int(header["frames"]), int(header["refit_frames"])
        self.model = self._changed(under("model", arrays))
        running = self._steps[self._first_running :] if self._refit_frames else []
        for place, step in enumerate(running):
            model = self._changed(under(f"inputs/{place}", arrays))
            stored = as_tensors(under(f"totals/{place}", arrays), model.means.device)
            # Adding to the statistics of nothing checks the stored ones' parts and shapes.
            nothing = _accumulated(step, model, _no_speech(model))
            parts = {name: stored[name] for name, part in vars(nothing).items() if part is not None}
            self._inputs.append(model)
            self._totals.append(nothing + Statistics(**vars(nothing) | parts))

    def _changes(self, model: GaussianMixtures) -> Arrays:
        parts = {name: getattr(model, name) for name in _MODEL_PARTS}
        return as_arrays(
            {name: part for name, part in parts.items() if part is not getattr(self._base, name)}
        )

    def _changed(self, arrays: Arrays) -> GaussianMixtures:
        base, dim = self._base, self._base.means.shape[1] * self._base.means.shape[3]
        shapes = {name: getattr(base, name).shape for name in _MODEL_PARTS[:-1]}
        shapes["transform"] = (dim, dim + 1)
        tensors = as_tensors(arrays, base.means.device)
        return base.replace(**{name: part.reshape(shapes[name]) for name, part in tensors.items()})


def as_arrays(tensors: dict[str, Tensor | None]) -> Arrays:
    return {name: part.detach().cpu().numpy() for name, part in tensors.items() if part is not None}


def as_tensors(arrays: Arrays, device: torch.device) -> dict[str, Tensor]:
    tensors = {name: torch.tensor(array, device=device) for name, array in arrays.items()}
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise AsrAdaptError("it holds impossible numbers")
    return tensors


def _no_speech(model: GaussianMixtures) -> Labelled:
    features = model.means[0, :, 0].reshape(1, -1)
    posteriors = StatePosteriors.from_alignment(model.codebooks.new_zeros(1))
    return Labelled(features, posteriors.weighted(features.new_zeros(1)))


def _accumulated(step: AcousticAdaptation, model: GaussianMixtures, speech: Labelled) -> Statistics:
    return accumulate(
        model, *speech, components=step.uses_components, for_fmllr=step.transforms_features
    )
