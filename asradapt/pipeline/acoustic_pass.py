"""Adapts the acoustic model to one speaker, leaving each fold out in turn."""

import logging
from collections.abc import Sequence
from functools import partial, reduce

import torch

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.statistics import StatePosteriors, Statistics, accumulate
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.talk import Segment, in_batches
from asradapt.runtime.workers import Workers

logger = logging.getLogger(__name__)

_FRAMES_AT_ONCE = 30_000


def label(segment: Segment, adaptation: Adaptation, recognised_with: AcousticModel) -> None:
    """Shelve the segment's state posteriors, with a row of weights for each step."""
    with segment.talk.decoder.timer("statistics"):
        arrays = {}
        if by_step := adaptation.step_posteriors(segment.recognised(recognised_with)):
            weights = torch.stack([posteriors.weights for posteriors in by_step])
            columns = by_step[0]._replace(weights=weights)._asdict()
            arrays = {name: column.cpu().numpy() for name, column in columns.items()}
        segment.talk.store[segment, "posteriors"] = arrays


def adapt_speaker(
    base: GaussianMixtures, segments: Sequence[Segment], adaptation: Adaptation, workers: Workers
) -> tuple[GaussianMixtures, dict[int, GaussianMixtures]]:
    """The model adapted on all of the labelled `segments`, and for each fold, on all the others."""
    folds = sorted({segment.fold for segment in segments})
    batches = [
        batch
        for fold in folds
        for batch in in_batches([part for part in segments if part.fold == fold], _FRAMES_AT_ONCE)
    ]
    whole, held_out = base, dict.fromkeys(folds, base)
    for place, step in enumerate(adaptation.acoustic):
        by_fold: dict[int, Statistics] = {}
        gather = partial(_statistics, step, place, held_out)
        for batch, found in zip(batches, workers.map(gather, batches)):
            if found is not None:
                fold = batch[0].fold
                by_fold[fold] = (
                    workers.run(partial(by_fold[fold].__add__, found)) if fold in by_fold else found
                )
        if not by_fold:
            logger.warning(
                "%s: every frame was rejected, so nothing is adapted", segments[0].speaker
            )
            break
        total: Statistics = workers.run(partial(reduce, Statistics.__add__, by_fold.values()))
        update = partial(_update, step, total, segments[0])
        # Known words must not reach the model that is scored on them, even through a transform.
        if adaptation.folds == 1 or (step.transforms_features and not adaptation.supervised):
            whole = workers.run(partial(update, (whole, None)))
            held_out = dict.fromkeys(folds, whole)
        else:
            tasks = [(whole, None), *((held_out[fold], by_fold.get(fold)) for fold in folds)]
            whole, *models = workers.map(update, tasks)
            held_out = dict(zip(folds, models))
    return whole, held_out


def _statistics(
    step: AcousticAdaptation,
    place: int,
    models: dict[int, GaussianMixtures],
    batch: Sequence[Segment],
) -> Statistics | None:
    with batch[0].talk.decoder.timer("statistics"):
        used = [(part, found) for part in batch if (found := _shelved(part, place)) is not None]
        if not used:
            return None
        parts = [posteriors for _, posteriors in used]
        return accumulate(
            models[batch[0].fold],
            torch.cat([segment.features for segment, _ in used]),
            StatePosteriors.joined(parts, [segment.num_frames for segment, _ in used]),
            components=step.uses_components,
            for_fmllr=step.transforms_features,
        )


def _shelved(segment: Segment, place: int) -> StatePosteriors | None:
    """The labels that count for the step at `place`, if there are any."""
    if not (arrays := segment.talk.store[segment, "posteriors"]):
        return None
    arrays["weights"] = arrays["weights"][place]
    counted = arrays["weights"] > 0
    columns = {name: torch.from_numpy(column[counted]) for name, column in arrays.items()}
    return StatePosteriors(**columns) if counted.any() else None


def _update(
    step: AcousticAdaptation,
    total: Statistics,
    first: Segment,
    task: tuple[GaussianMixtures, Statistics | None],
) -> GaussianMixtures:
    model, left_out = task
    with first.talk.decoder.timer("update"):
        adapted = checked_update(step, model, total if left_out is None else total - left_out)
        if left_out is None and logger.isEnabledFor(logging.INFO):
            frames = float(total.num_frames)
            gain = float(total.objective(adapted) - total.objective(model)) / frames
            name = type(step).__name__
            logger.info(
                "%s: %s on %.0f frames gains %.3f a frame", first.speaker, name, frames, gain
            )
        return adapted


def checked_update(
    step: AcousticAdaptation, model: GaussianMixtures, statistics: Statistics
) -> GaussianMixtures:
    adapted, name = step(model, statistics), type(step).__name__
    if not isinstance(adapted, GaussianMixtures):
        raise AsrAdaptError(f"{name} returned a {type(adapted).__name__}, not model.replace(...)")
    for part in ("means", "covariances", "weights"):
        found, expected = getattr(adapted, part).shape, getattr(model, part).shape
        if found != expected:
            raise AsrAdaptError(
                f"{name} returned {part} of shape {tuple(found)}, not {tuple(expected)}"
            )
    return adapted
