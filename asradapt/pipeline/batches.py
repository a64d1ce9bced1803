"""Deals segments into the batches that are decoded together."""

from collections.abc import Iterable, Iterator

from asradapt.pipeline.talk import Segment
from asradapt.search.pooling import Models

Batch = list[tuple[Models, Segment]]


def filled_batches(
    segments: Iterable[tuple[Models, Segment]], max_frames: int, mixed: bool
) -> Iterator[Batch]:
    """Consecutive segments of up to `max_frames` in all; a longer one goes alone.

    A `mixed` batch needs only one graph, and any other has one set of models. Segments are taken as
    they are needed, so that the models of few speakers exist at a time.
    """
    batch: Batch = []
    frames = 0
    for models, segment in segments:
        if batch:
            last = batch[-1][0]
            fits = models == last or (mixed and models.decoder.graph is last.decoder.graph)
            if not fits or frames + segment.num_frames > max_frames:
                yield batch
                batch, frames = [], 0
        batch.append((models, segment))
        frames += segment.num_frames
    if batch:
        yield batch
