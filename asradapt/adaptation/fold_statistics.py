"""Takes the statistics of a speaker's segments, fold by fold, for each step of a chain."""

from collections.abc import Iterable, Mapping, Sequence

from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.executor import Executor
from asradapt.adaptation.labelled import JoinedLabels, LabelledSegment, in_batches
from asradapt.adaptation.stacking import accumulated_together
from asradapt.adaptation.statistics import Statistics, accumulate

Fold = int | None
_FRAMES_AT_ONCE = 30_000
_FRAMES_AT_ONCE_ON_GPU = 200_000


class FoldStatistics:
    """Reads `segments` a batch at a time, so that memory does not grow with them.

    On a GPU a batch holds all folds, and a speaker whose speech fits into one is joined just once.
    """

    def __init__(
        self,
        chain: Sequence[AcousticAdaptation],
        segments: Sequence[LabelledSegment],
        base: GaussianMixtures,
        executor: Executor,
    ) -> None:
        self._chain, self._executor, self._device = chain, executor, base.means.device
        self._segments = sorted(segments, key=lambda own: -1 if own.fold is None else own.fold)
        on_cpu = self._device.type == "cpu"
        self._frames = _FRAMES_AT_ONCE if on_cpu else _FRAMES_AT_ONCE_ON_GPU
        # Discriminative statistics weigh each state against the others of its own model.
        self._stacks = not on_cpu and not isinstance(base, DiscriminativeGaussians)
        self._is_kept = not on_cpu and sum(own.num_frames for own in segments) <= self._frames
        self._kept: dict[tuple[LabelledSegment, ...], JoinedLabels | None] = {}

    def whole(self, place: int, model: GaussianMixtures) -> Statistics | None:
        """Of all segments, for the chain's `place`-th step. None if no frame counts."""

        def of_batch(batch: list[LabelledSegment]) -> dict[Fold, Statistics]:
            return self._plain(place, batch, model, None)

        batches = in_batches(self._segments, self._frames)
        return self._summed(self._executor.map("statistics", of_batch, batches)).get(None)

    def by_fold(
        self, place: int, models: Mapping[Fold, GaussianMixtures]
    ) -> dict[Fold, Statistics]:
        """Each fold's under its own model, for a step that is no feature transform."""

        def of_batch(batch: list[LabelledSegment]) -> dict[Fold, Statistics]:
            if not self._stacks:
                return self._plain(place, batch, models[batch[0].fold], batch[0].fold)
            if (joined := self._joined(batch)) is None or not (labels := joined.for_step(place)):
                return {}
            found = accumulated_together(
                [models[fold] for fold in joined.entries],
                joined.features,
                labels,
                list(joined.entries.values()),
                self._chain[place].uses_components,
            )
            return dict(zip(joined.entries, found, strict=True))

        groups = [self._segments]
        if not self._stacks:
            groups = [[own for own in self._segments if own.fold == fold] for fold in models]
        batches = (batch for group in groups for batch in in_batches(group, self._frames))
        return self._summed(self._executor.map("statistics", of_batch, batches))

    def _plain(
        self, place: int, batch: list[LabelledSegment], model: GaussianMixtures, fold: Fold
    ) -> dict[Fold, Statistics]:
        if (joined := self._joined(batch)) is None or not (labels := joined.for_step(place)):
            return {}
        step = self._chain[place]
        wanted = {"components": step.uses_components, "for_fmllr": step.transforms_features}
        return {fold: accumulate(model, joined.features, labels, **wanted)}

    def _joined(self, batch: list[LabelledSegment]) -> JoinedLabels | None:
        if (key := tuple(batch)) in self._kept:
            return self._kept[key]
        joined = JoinedLabels.of(batch, len(self._chain), self._device)
        if self._is_kept:
            self._kept[key] = joined
        return joined

    def _summed(self, found: Iterable[dict[Fold, Statistics]]) -> dict[Fold, Statistics]:
        """In a fixed order, so that the number of threads changes nothing."""
        totals: dict[Fold, Statistics] = {}
        for by_fold in found:
            for fold, statistics in by_fold.items():
                if fold in totals:
                    statistics = self._executor.run("statistics", totals[fold].__add__, statistics)
                totals[fold] = statistics
        return totals
