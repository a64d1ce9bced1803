"""Adapting on all speech, and once more for each fold on all the speech outside it.

With `strict` folds, a fold's models are made from the other folds' segments and nothing else.
Otherwise the acoustic chain takes two short cuts, so that it reads the speech once for each step
rather than once for each step and fold:

- Feature transforms are estimated on all folds, and all folds share them.
- A fold's statistics are taken with its own model from the step before, and serve every other fold.
  That model saw the other folds' labels, which so reach them through the shares of its Gaussians.

Either way, statistics are added only if they were taken in one feature space.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.labelled import LabelledSegment, in_batches, joined_counts
from asradapt.adaptation.language.base import LanguageAdaptation
from asradapt.adaptation.statistics import Statistics
from asradapt.adaptation.steps import StepResult, checked_update, step_statistics
from asradapt.language.base import LanguageModel
from asradapt.runtime.timing import StageTimer
from asradapt.runtime.workers import Workers

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_FRAMES_AT_ONCE = 30_000


def fold_of(place: int, folds: int) -> int | None:
    """The fold of a speaker's `place`-th segment: they are dealt out in turn. One fold is none."""
    return place % folds if folds > 1 else None


@dataclass(frozen=True)
class Executor:
    """Runs timed tasks on `workers`, or without them on this thread and with its gradients."""

    workers: Workers | None = None
    timer: StageTimer = field(default_factory=StageTimer)

    def map(
        self, stage: str, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        def timed(item: _Item) -> _Result:
            with self.timer(stage):
                return function(item)

        return map(timed, items) if self.workers is None else self.workers.map(timed, items)

    def run(self, stage: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
        [result] = self.map(stage, lambda _: function(*arguments), [None])
        return result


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
    steps = []
    for place, step in enumerate(chain):
        if found := _statistics(step, place, {None: segments}, {None: model}, executor):
            adapted = executor.run("update", checked_update, step, model, found[None])
            steps.append(StepResult(step, model, found[None], adapted))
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
    members = {part: [own for own in segments if own.fold == part] for part in parts}
    models, steps = dict.fromkeys(parts, base), []
    for place, step in enumerate(chain):
        if not (by_part := _statistics(step, place, members, models, executor)):
            continue
        total: Statistics = executor.run("statistics", reduce, Statistics.__add__, by_part.values())
        before, update = models[None], partial(_update_without, step, total)
        if step.transforms_features:
            models = dict.fromkeys(parts, executor.run("update", update, (before, None)))
        else:
            tasks = [(before, None), *((models[fold], by_part.get(fold)) for fold in parts[1:])]
            models = dict(zip(parts, executor.map("update", update, tasks)))
        steps.append(StepResult(step, before, total, models[None]))
    held_out = {fold: model for fold, model in models.items() if fold is not None}
    return AcousticFolds(models[None], steps, held_out)


def _update_without(
    step: AcousticAdaptation, total: Statistics, task: tuple[GaussianMixtures, Statistics | None]
) -> GaussianMixtures:
    model, left_out = task
    return checked_update(step, model, total if left_out is None else total - left_out)


def _statistics(
    step: AcousticAdaptation,
    place: int,
    members: Mapping[int | None, Sequence[LabelledSegment]],
    models: Mapping[int | None, GaussianMixtures],
    executor: Executor,
) -> dict[int | None, Statistics]:
    """Each part's statistics under its own model, summed in a fixed order."""
    tasks = [
        (part, batch) for part, own in members.items() for batch in in_batches(own, _FRAMES_AT_ONCE)
    ]
    found = executor.map(
        "statistics", lambda task: step_statistics(step, place, models[task[0]], task[1]), tasks
    )
    totals: dict[int | None, Statistics] = {}
    for (part, _), statistics in zip(tasks, found):
        if statistics is not None and part in totals:
            totals[part] = executor.run("statistics", totals[part].__add__, statistics)
        elif statistics is not None:
            totals[part] = statistics
    return totals
