"""The stages that start a model, align speech with it, and estimate it again."""

import math
from collections.abc import Sequence

from asradapt.acoustic.hmm import Hmm
from asradapt.adaptation.map import Map
from asradapt.errors import AsrAdaptError
from asradapt.lexicon.syllables import JOINER
from asradapt.training.aligner import Aligner
from asradapt.training.base import Stage
from asradapt.training.data import TrainingData
from asradapt.training.estimation import em_step, restart
from asradapt.training.mixtures import pooled, shrunk, split, with_full_covariances
from asradapt.training.state import TrainingState
from asradapt.training.transitions import with_durations

_GROWING_SHARE = 0.7
"""Mixtures reach their size within this share of a stage's iterations."""


class FlatStart(Stage):
    """Context-independent HMMs of one Gaussian a state, from frames shared out equally.

    Args:
        states: the states of a unit of one phone, of two, and so on; the last holds from then on.
        hours: until an `Align` stage, use only the shortest utterances, which fill this time.
    """

    def __init__(self, states: Sequence[int] = (3,), hours: float | None = None) -> None:
        super().__init__()
        if not isinstance(states, Sequence) or not states:
            raise AsrAdaptError(f"FlatStart: states is a list such as [3], not {states!r}")
        self.require_positive(states=min(states), hours=hours)
        self.states = list(states)
        self.hours = hours

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        old = state.model.hmm
        lengths = [
            self.states[min(unit.count(JOINER), len(self.states) - 1)] for unit in old.phones
        ]
        hmm = Hmm.context_independent(old.phones, old.fillers, lengths).to(state.model.device)
        aligner = Aligner(state.updated(state.mixtures, hmm), data.engine)
        state = data.revise(state, aligner.equally, data.subset(self.hours, shortest=True))
        return restart(state, data, hmm=hmm)


class Align(Stage):
    """Choose the speech that the next stages use, `hours` at random or all of it, and align it."""

    def __init__(self, hours: float | None = None) -> None:
        super().__init__()
        self.require_positive(hours=hours)
        self.hours = hours

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        return data.revise(state, Aligner(state, data.engine).viterbi, data.subset(self.hours))


class Reestimate(Stage):
    """Maximum-likelihood training of mixtures and transitions, with mixture splitting.

    Args:
        gaussians: grow each state's mixture to this size, as far as `min_frames` for each
            Gaussian allows. None keeps the sizes.
        realign_every: align again before every such iteration (Viterbi training). None never does.
        baum_welch: sum over all paths in every iteration instead.
        full_covariances: use them from this stage on.
        covariance_prior: a full covariance from this many frames lies halfway to its diagonal.
        durations: learn the chance of leaving a state after each of this many frames, in place of
            one chance. The search graph grows by this factor.
        covariance_pooling: from 0 to 1, how much of each covariance is the average of all. Those
            of a few speakers are too narrow for a new one.
    """

    def __init__(
        self,
        iterations: int,
        gaussians: int | None = None,
        min_frames: float = 20.0,
        realign_every: int | None = 1,
        baum_welch: bool = False,
        full_covariances: bool = False,
        covariance_prior: float = 100.0,
        durations: int | None = None,
        covariance_pooling: float = 0.0,
    ) -> None:
        super().__init__(iterations)
        self.require_positive(
            gaussians=gaussians,
            min_frames=min_frames,
            realign_every=realign_every,
            covariance_prior=covariance_prior or None,
            durations=durations,
        )
        self.require_share(covariance_pooling=covariance_pooling)
        self.gaussians = gaussians
        self.min_frames = min_frames
        self.realign_every = realign_every
        self.baum_welch = baum_welch
        self.full_covariances = full_covariances
        self.covariance_prior = covariance_prior
        self.durations = durations
        self.covariance_pooling = covariance_pooling

    def prepare(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        """Override to change the features' transforms between alignment and estimation."""
        return state

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        if self.realign_every and not self.baum_welch and (iteration + 1) % self.realign_every == 0:
            state = data.revise(state, Aligner(state, data.engine).viterbi)
        state = self.prepare(state, data, iteration)
        # A speaker profile is a difference from the independent model, so both keep one shape.
        if state.model.canonical_model is not None and (self.gaussians or self.full_covariances):
            raise AsrAdaptError("set gaussians and full_covariances before SpeakerAdaptive")
        if self.full_covariances:
            state = state.updated(with_full_covariances(state.mixtures))
        if self.durations:
            state = state.updated(state.mixtures, with_durations(state.model.hmm, self.durations))
        state, statistics = em_step(state, data, Map(0.0, 0.0, 0.0), self.baum_welch)
        mixtures = shrunk(state.mixtures, statistics.counts, self.covariance_prior)
        mixtures = pooled(mixtures, statistics.counts, self.covariance_pooling)

        steps_left = max(1, int(_GROWING_SHARE * self.iterations)) - iteration
        if self.gaussians and steps_left > 0:
            width = mixtures.weights.shape[-1]
            grown = math.ceil(width * (self.gaussians / width) ** (1 / steps_left))
            width = min(grown, self.gaussians)
            seed = data.seed + iteration
            mixtures = split(mixtures, statistics.counts, width, self.min_frames, seed)
        return state.updated(mixtures)
