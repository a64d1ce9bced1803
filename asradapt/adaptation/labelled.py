"""What adaptation learns from: segments with weighted labels, wherever those are kept."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import torch
from torch import Tensor

from asradapt.adaptation.language.counts import WordCounts
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.runtime.stores import Store


@dataclass(frozen=True, eq=False)
class LabelledSegment:
    """A segment's features, state labels and word counts, which wait in `store` under `key`.

    `Adaptation.label` makes one from what was recognised, and `of` from labels of your own.

    Attributes:
        fold: the part of the material that it belongs to. None is never held out.
    """

    store: Store
    key: Hashable
    num_frames: int
    fold: int | None = None

    @classmethod
    def of(
        cls,
        features: Tensor,
        posteriors: StatePosteriors | None,
        counts: WordCounts | None = None,
        *,
        fold: int | None = None,
        store: Store | None = None,
        key: Hashable = None,
    ) -> "LabelledSegment":
        """Put a segment into `store`, by default a dictionary, which keeps gradients.

        Args:
            features: (frames, dim). Those that are already stored under `key` are kept.
            posteriors: its `weights` are (entries,), or (steps, entries) with a row for each step.
        """
        store, key = {} if store is None else store, object() if key is None else key
        if (key, "features") not in store:
            store[key, "features"] = {"features": features}
        store[key, "posteriors"] = {} if posteriors is None else posteriors._asdict()
        store[key, "counts"] = vars(WordCounts() if counts is None else counts)
        return cls(store, key, len(features), fold)

    def features(self) -> Tensor:
        """(frames, dim)."""
        return self.store[self.key, "features"]["features"]

    def posteriors(self) -> StatePosteriors | None:
        """Its labels, if it has any, with weights as they were given to `of`."""
        stored = self.store[self.key, "posteriors"]
        return StatePosteriors(**stored) if stored else None

    def counts(self) -> WordCounts:
        return WordCounts(**self.store[self.key, "counts"])


@dataclass(frozen=True)
class JoinedLabels:
    """Some segments' `features` and `labels` as one, on a device.

    Attributes:
        labels: their `weights` are (steps, entries).
        entries: how many of them each fold has, in the order in which they come.
    """

    features: Tensor
    labels: StatePosteriors
    entries: dict[int | None, int]

    @classmethod
    def of(
        cls, segments: Sequence[LabelledSegment], steps: int, device: torch.device
    ) -> "JoinedLabels | None":
        """None if none has labels. Those of one fold must be consecutive."""
        used = [(own, found) for own in segments if (found := own.posteriors()) is not None]
        if not used:
            return None
        entries: dict[int | None, int] = {}
        parts = []
        for own, found in used:
            entries[own.fold] = entries.get(own.fold, 0) + len(found.frames)
            weights = found.weights if found.weights.dim() == 2 else found.weights.expand(steps, -1)
            parts.append(found._replace(weights=weights))
        # Those that a store had no room for on the device come back from the disk.
        if len({own.frames.device for own in parts}) > 1:
            parts = [StatePosteriors(*(part.to(device) for part in own)) for own in parts]
        features = [own.features() for own, _ in used]
        if len({own.device for own in features}) > 1:
            features = [own.to(device) for own in features]
        labels = StatePosteriors.joined(parts, [own.num_frames for own, _ in used])
        on_device = StatePosteriors(*(part.to(device) for part in labels))
        return cls(torch.cat(features).to(device), on_device, entries)

    def for_step(self, step: int) -> StatePosteriors | None:
        """The labels that count for the chain's `step`-th update, if there are any."""
        labels = self.labels._replace(weights=self.labels.weights[step])
        # A weight of zero still has a gradient, and a GPU would be waited for.
        if labels.weights.requires_grad or labels.weights.device.type != "cpu":
            return labels
        counted = labels.weights > 0
        return StatePosteriors(*(part[counted] for part in labels)) if counted.any() else None


def joined_counts(parts: Sequence[WordCounts], device: torch.device) -> WordCounts:
    """The rows of all `parts`, of which there is at least one."""
    columns = zip(*((part.histories, part.words, part.weights) for part in parts))
    return WordCounts(*(torch.cat(column).to(device) for column in columns))


class _HasFrames(Protocol):
    @property
    def num_frames(self) -> int: ...


_Segment = TypeVar("_Segment", bound=_HasFrames)


def in_batches(segments: Sequence[_Segment], max_frames: int) -> Iterator[list[_Segment]]:
    """Consecutive segments of up to `max_frames` in all; a longer one goes alone."""
    batch: list[_Segment] = []
    frames = 0
    for segment in segments:
        if batch and frames + segment.num_frames > max_frames:
            yield batch
            batch, frames = [], 0
        batch.append(segment)
        frames += segment.num_frames
    if batch:
        yield batch
