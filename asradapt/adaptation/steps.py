"""One step of a chain: its statistics, and its update, checked for a subclass's mistakes."""

from typing import NamedTuple

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.statistics import Statistics
from asradapt.errors import AsrAdaptError

_PARTS = ("means", "covariances", "weights", "transform")


class StepResult(NamedTuple):
    """An `update` turned the model `before` into the one `after`, given `statistics`."""

    update: AcousticAdaptation
    before: GaussianMixtures
    statistics: Statistics
    after: GaussianMixtures

    def gain(self) -> float:
        """The rise of EM's auxiliary function, for each frame."""
        before, after = map(self.statistics.objective, (self.before, self.after))
        return float((after - before) / self.statistics.num_frames)


def checked_update(
    step: AcousticAdaptation, model: GaussianMixtures, statistics: Statistics
) -> GaussianMixtures:
    """`step(model, statistics)` in the model's own precision. A mistake is named with its class."""
    name = type(step).__name__
    if type(step).__module__.startswith("asradapt."):  # Ours are spared the waits for a GPU.
        return step(model, statistics)
    before = _identities(model)
    adapted = step(model, statistics)
    if _identities(model) != before:
        raise AsrAdaptError(
            f"{name} changed the model that it was given, which all speakers share; "
            "return model.replace(...) with new tensors"
        )
    if not isinstance(adapted, GaussianMixtures):
        raise AsrAdaptError(f"{name} returned a {type(adapted).__name__}, not model.replace(...)")
    dim = model.means.shape[1] * model.means.shape[3]
    for part in _PARTS:
        if (tensor := getattr(adapted, part)) is getattr(model, part) or tensor is None:
            continue
        shape = (dim, dim + 1) if part == "transform" else tuple(getattr(model, part).shape)
        if tuple(tensor.shape) != shape:
            raise AsrAdaptError(
                f"{name} returned {part} of shape {tuple(tensor.shape)}, not {shape}"
            )
        if not tensor.isfinite().all():
            raise AsrAdaptError(
                f"{name} returned NaN or infinity in {part}; "
                "a Gaussian that saw no frames has a count of zero"
            )
        adapted = adapted.replace(**{part: tensor.to(model.means.dtype)})
    if not adapted.is_valid():
        raise AsrAdaptError(
            f"{name} returned negative weights, covariances that are not positive, "
            "or a transform that cannot be inverted"
        )
    return adapted


def _identities(model: GaussianMixtures) -> list[tuple[int, int]]:
    """These change if a tensor is replaced or written to."""
    tensors = (getattr(model, part) for part in _PARTS)
    return [(id(tensor), tensor._version) for tensor in tensors if tensor is not None]
