"""Speaker parameters that a torch optimiser fits to any loss, in place of a closed form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import torch
from torch import Tensor
from torch.nn import Parameter, functional

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import check_strengths
from asradapt.adaptation.regression_tree import regression_classes
from asradapt.adaptation.statistics import Statistics
from asradapt.adaptation.structure import check_structure, structure_mask
from asradapt.errors import AsrAdaptError

MakeOptimiser = Callable[[Iterable[Parameter]], torch.optim.Optimizer]


class SpeakerParameters(torch.nn.Module, ABC):
    """A change to a model, which starts as no change. Override `start` and `forward`.

    It holds settings only, so one instance serves any number of speakers at once.
    """

    transforms_features: bool = False

    @abstractmethod
    def start(self, model: GaussianMixtures) -> Tensor:
        """The values that leave `model` as it is."""

    @abstractmethod
    def forward(self, model: GaussianMixtures, values: Tensor) -> GaussianMixtures:
        """Return `model.replace(...)`, given `values` of the shape that `start` returns."""

    def penalty(self, values: Tensor) -> Tensor:
        """The negative log-prior of `values`, a scalar which is added to the loss."""
        return values.new_zeros(())


class MeanOffsets(SpeakerParameters):
    """MAP's parameters: every mean moves freely, under a prior worth `prior` frames.

    The values (C, S, G, D) are each mean's offset in standard deviations.
    """

    def __init__(self, prior: float = 10.0) -> None:
        super().__init__()
        check_strengths(prior=prior)
        self.prior = prior

    def start(self, model: GaussianMixtures) -> Tensor:
        return torch.zeros_like(model.means)

    def forward(self, model: GaussianMixtures, values: Tensor) -> GaussianMixtures:
        # In standard deviations, one step size suits every dimension.
        if model.is_diagonal:
            return model.replace(means=model.means + model.covariances.sqrt() * values)
        factors = torch.linalg.cholesky_ex(model.covariances)[0]
        return model.replace(means=model.means + (factors @ values[..., None])[..., 0])

    def penalty(self, values: Tensor) -> Tensor:
        return self.prior / 2 * values.square().sum()


class MeanTransforms(SpeakerParameters):
    """MLLR's parameters: mean = A mean0 + b, for each stream of each regression class.

    The values (classes, S, D, D + 1) are the change in W = [A b], for features of unit size.

    Args:
        classes: the number of regression classes.
        structure: `full`, `block`, `diagonal` or `bias`.
    """

    def __init__(self, classes: int = 1, structure: str = "full") -> None:
        super().__init__()
        check_structure(structure)
        if classes < 1:
            raise AsrAdaptError(f"classes={classes} must be 1 or more")
        self.classes, self.structure = classes, structure

    def start(self, model: GaussianMixtures) -> Tensor:
        _, streams, _, dim = model.means.shape
        return model.means.new_zeros(self.classes, streams, dim, dim + 1)

    def forward(self, model: GaussianMixtures, values: Tensor) -> GaussianMixtures:
        change_in_W = _change_in_W(values, _feature_sizes(model), self.structure)
        [classes] = regression_classes(model, [self.classes])
        xi = functional.pad(model.means, (0, 1), value=1.0)
        shifts = xi @ change_in_W[classes].mT
        return model.replace(means=model.means + shifts)


class FeatureTransform(SpeakerParameters):
    """fMLLR's parameters: x becomes A x + b.

    The values (dim, dim + 1) are the change in W = [A b], for features of unit size.

    Args:
        structure: `full`, `block`, `diagonal` or `bias`.
    """

    transforms_features = True

    def __init__(self, structure: str = "full") -> None:
        super().__init__()
        check_structure(structure)
        self.structure = structure

    def start(self, model: GaussianMixtures) -> Tensor:
        dim = model.means.shape[1] * model.means.shape[3]
        return model.means.new_zeros(dim, dim + 1)

    def forward(self, model: GaussianMixtures, values: Tensor) -> GaussianMixtures:
        W = model.transform
        if W is None:
            W = torch.eye(*values.shape, dtype=values.dtype, device=values.device)
        change = _change_in_W(values, _feature_sizes(model).flatten(), self.structure)
        return model.replace(transform=W + change)


def _feature_sizes(model: GaussianMixtures) -> Tensor:
    """(S, D): the root mean square of the features that the model describes."""
    shares = model.gaussian_weights()[..., None] / len(model.codebooks)
    return (shares * (model.variances + model.means.square())).sum((0, 2)).sqrt()


def _change_in_W(values: Tensor, sizes: Tensor, structure: str) -> Tensor:
    """`values` (..., D, D + 1), which act on features of unit size, for features of `sizes`."""
    units = sizes[..., :, None] / functional.pad(sizes, (0, 1), value=1.0)[..., None, :]
    return values * units * structure_mask(structure, sizes.shape[-1], values.device)


@torch.enable_grad()
def fit(
    model: GaussianMixtures,
    parameters: SpeakerParameters,
    loss: Callable[[GaussianMixtures], Tensor],
    optimiser: MakeOptimiser | None = None,
    steps: int = 100,
) -> GaussianMixtures:
    """The adapted model that minimises `loss`. No gradient passes through the fitting.

    Args:
        parameters: what may change in `model`.
        loss: from an adapted model to a scalar.
        optimiser: such as `partial(torch.optim.Adam, lr=0.01)`; by default, L-BFGS.
        steps: the optimiser's steps. L-BFGS stops sooner if it converges.
    """
    values = Parameter(parameters.start(model))
    if optimiser is None:
        chosen: torch.optim.Optimizer = torch.optim.LBFGS(
            [values], max_iter=steps, history_size=20, line_search_fn="strong_wolfe"
        )
    else:
        chosen = optimiser([values])

    def evaluate() -> Tensor:
        total = loss(parameters(model, values)) + parameters.penalty(values)
        values.grad = torch.autograd.grad(total, values)[0].contiguous()
        return total.detach()

    for _ in range(1 if optimiser is None else steps):
        chosen.step(evaluate)  # type: ignore[arg-type]
    if not values.isfinite().all():
        raise AsrAdaptError(f"fitting {type(parameters).__name__} diverged; take smaller steps")
    return parameters(model, values.detach())


class Fitted(AcousticAdaptation):
    """An update by `fit`. Override `loss`; with this one it reaches the closed form.

    Args:
        parameters, optimiser, steps: as in `fit`.
    """

    uses_components = False

    def __init__(
        self,
        parameters: SpeakerParameters,
        optimiser: MakeOptimiser | None = None,
        steps: int = 100,
    ) -> None:
        super().__init__()
        self.speaker_parameters, self.optimiser, self.steps = parameters, optimiser, steps
        self.transforms_features = parameters.transforms_features

    def loss(self, adapted: GaussianMixtures, statistics: Statistics) -> Tensor:
        """A scalar to minimise: the negative of EM's auxiliary function."""
        return -statistics.objective(adapted)

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """`model` with the speaker parameters that minimise `loss` on `statistics`."""
        if self.transforms_features and statistics.features is None:
            raise AsrAdaptError("a feature transform needs statistics with for_fmllr=True")

        def loss(adapted: GaussianMixtures) -> Tensor:
            return self.loss(adapted, statistics)

        return fit(model, self.speaker_parameters, loss, self.optimiser, self.steps)
