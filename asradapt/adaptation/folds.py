"""Adapting on all speech, and once more for each fold on all the speech outside it.

With `strict` folds, a fold's models are made from the other folds' segments and nothing else.
Otherwise the acoustic chain takes two short cuts, so that it reads the speech once for each step
rather than once for each step and fold:

- Feature transforms are estimated on all folds, and all folds share them.
- A fold's statistics are taken with its own model from the step before, and serve every other fold.
  That model saw the other folds' labels, which so reach them through the shares of its Gaussians.

Either way, statistics are added only if they were taken in one feature space.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.executor import Executor
from asradapt.adaptation.fold_statistics import FoldStatistics
from asradapt.adaptation.labelled import LabelledSegment, joined_counts
from asradapt.adaptation.language.base import LanguageAdaptation
from asradapt.adaptation.stacking import updated_together
from asradapt.adaptation.statistics import Statistics
from asradapt.adaptation.steps import StepResult, checked_update
from asradapt.language.base import LanguageModel


def fold_of(place: int, folds: int) -> int | None:
    """The fold of a speaker's `place`-th segment: they are dealt out in turn. One fold is none."""
    return place % folds if folds > 1 else None


class AcousticFolds(NamedTuple):
    """The model for all of the speech, the `steps` that made it, and each fold's model."""

    whole: GaussianMixtures
    steps: list[StepResult]
    held_out: dict[int, GaussianMixtures]


def adapt_acoustic(
    chain: Sequence[AcousticAdaptation],
    base: GaussianMixtures,
    segments: Sequence[LabelledSegment],
    strict: bool,
    executor: Executor,
) -> AcousticFolds:
    """Run `chain` from `base`. A step for which no frame counts is passed over."""
    folds = folds_in(segments)
    if folds and not strict:
        return _with_shared_statistics(chain, base, segments, executor)
    whole, steps = _run_chain(chain, base, segments, executor)
    held_out = {
        fold: _run_chain(chain, base, _outside(fold, segments), executor)[0] for fold in folds
    }
    return AcousticFolds(whole, steps, held_out)


def adapt_language(
    update: LanguageAdaptation,
    base: LanguageModel,
    segments: Sequence[LabelledSegment],
    executor: Executor,
) -> tuple[LanguageModel, dict[int, LanguageModel]]:
    """The model for all of the speech, and each fold's, which is always strictly held out."""
    counts = dict(zip(segments, executor.map("language", LabelledSegment.counts, segments)))

    def adapted(used: Sequence[LabelledSegment]) -> LanguageModel:
        parts = [counts[segment] for segment in used if len(counts[segment])]
        return update(base, joined_counts(parts, base.device)) if parts else base

    folds = folds_in(segments)
    choices = [segments, *(_outside(fold, segments) for fold in folds)]
    whole, *held_out = executor.map("language", adapted, choices)
    return whole, dict(zip(folds, held_out))


def folds_in(segments: Iterable[LabelledSegment]) -> list[int]:
    return sorted({segment.fold for segment in segments if segment.fold is not None})


def _outside(fold: int, segments: Sequence[LabelledSegment]) -> list[LabelledSegment]:
    return [segment for segment in segments if segment.fold != fold]


def _run_chain(
    chain: Sequence[AcousticAdaptation],
    model: GaussianMixtures,
    segments: Sequence[LabelledSegment],
    executor: Executor,
) -> tuple[GaussianMixtures, list[StepResult]]:
    steps, reader = [], FoldStatistics(chain, segments, model, executor)
    for place, step in enumerate(chain):
        if (statistics := reader.whole(place, model)) is not None:
            adapted = executor.run("update", checked_update, step, model, statistics)
            steps.append(StepResult(step, model, statistics, adapted))
            model = adapted
    return model, steps


def _with_shared_statistics(
    chain: Sequence[AcousticAdaptation],
    base: GaussianMixtures,
    segments: Sequence[LabelledSegment],
    executor: Executor,
) -> AcousticFolds:
    """Feature transforms come first in `chain`, so all models here have one feature space."""
    parts: list[int | None] = [None, *folds_in(segments)]
    models, steps = dict.fromkeys(parts, base), []
    reader = FoldStatistics(chain, segments, base, executor)
    for place, step in enumerate(chain):
        before = models[None]
        if step.transforms_features:
            if (total := reader.whole(place, before)) is None:
                continue
            adapted = executor.run("update", checked_update, step, before, total)
            models = dict.fromkeys(parts, adapted)
        else:
            if not (by_fold := reader.by_fold(place, models)):
                continue
            total = executor.run("statistics", reduce, Statistics.__add__, by_fold.values())
            left_out = [None, *(by_fold.get(fold) for fold in parts[1:])]
            updated = _update_folds(step, list(models.values()), total, left_out, executor)
            models = dict(zip(parts, updated, strict=True))
        steps.append(StepResult(step, before, total, models[None]))
    held_out = {fold: model for fold, model in models.items() if fold is not None}
    return AcousticFolds(models[None], steps, held_out)


def _update_folds(
    step: AcousticAdaptation,
    models: Sequence[GaussianMixtures],
    total: Statistics,
    left_out: Sequence[Statistics | None],
    executor: Executor,
) -> list[GaussianMixtures]:
    """A GPU takes all folds at once; a CPU's cache and threads prefer one at a time."""

    def outside(at: int) -> Statistics:
        own = left_out[at]
        return total if own is None else total - own

    def update(at: int) -> GaussianMixtures:
        return checked_update(step, models[at], outside(at))

    places = range(len(models))
    if models[0].means.device.type != "cpu" and step.can_stack(models):
        return executor.run(
            "update", lambda: updated_together(step, models, [*map(outside, places)])
        )
    return list(executor.map("update", update, places))
