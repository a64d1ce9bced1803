"""A corpus as stages see it: passes over its chunks, shared among threads and ranks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from asradapt.audio.source import Failure
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.features.spliced import Spliced
from asradapt.runtime import cluster
from asradapt.runtime.cache import Arrays, content_key, pack_strings, unpack_strings
from asradapt.runtime.timing import Seconds
from asradapt.search.engine import Engine
from asradapt.training.chunks import FRAMES, Chunk, Example, plan_chunks
from asradapt.training.corpus import TrainingUtterance
from asradapt.training.feature_store import FeatureFile, opened_arrays, write_arrays
from asradapt.training.state import TrainingState

_Result = TypeVar("_Result")

Mapper = Callable[[Callable[[int], Any], Sequence[int]], Iterable[Any]]
"""Like `map`: results come in order, and only a few are held at a time."""

_UNUSED = -1
"""In place of an utterance's number of visits: it is outside the subset. 0 is a failure."""


class TrainingData:
    """Features and alignments stay in `folder`; memory holds just the chunks being worked on.

    Attributes:
        key: a digest of the speech, the words, the chunks and the seed.
        jobs: the threads that `mapper` has.
        frame_shift: that of the stored features and alignments.
    """

    def __init__(
        self,
        utterances: Sequence[TrainingUtterance],
        durations: Sequence[Seconds],
        front_end: FrontEnd,
        folder: Path,
        engine: Engine,
        *,
        seed: int = 0,
        chunk_seconds: Seconds = 600.0,
        mapper: Mapper = map,
        jobs: int = 1,
    ) -> None:
        self.utterances, self.engine, self.seed = utterances, engine, seed
        self.jobs, self.frame_shift = jobs, front_end.frame_shift
        self._durations = np.array(durations)
        self._folder, self._mapper = folder, mapper
        self._chunks = plan_chunks(utterances, durations, chunk_seconds)
        seconds = [self._durations[chunk].sum() for chunk in self._chunks]
        self._own = sorted(cluster.own_share(seconds))
        self._files = [
            FeatureFile(folder / "features", [utterances[index] for index in chunk], front_end)
            for chunk in self._chunks
        ]
        said = [(utterance.speaker, utterance.words) for utterance in utterances]
        self.key = content_key(seed, said, [file.path.name for file in self._files])

    def extract_features(self, device: torch.device) -> None:
        self.write_each(lambda chunk: self._files[chunk].extract(device))

    def derived(self, name: str) -> Path:
        """A folder for files that a stage makes from the speech, and that all ranks read."""
        return self._folder / name

    @property
    def chunks(self) -> list[np.ndarray]:
        """The places in `utterances` of each chunk's."""
        return [np.array(chunk) for chunk in self._chunks]

    def visits(self, state: TrainingState, chunk: int) -> list[Tensor]:
        """The alignment (visits, 6) int64 of each utterance of a chunk, on the host; or no rows."""
        record = self._record(state, chunk)
        return list(
            torch.from_numpy(record["visits"]).long().split(record["sizes"].clip(min=0).tolist())
        )

    def subset(self, hours: float | None, shortest: bool = False) -> np.ndarray:
        """A mask of utterances, random ones or the `shortest`, that fill `hours` (None: all)."""
        order = np.random.RandomState(self.seed).permutation(len(self.utterances))
        if shortest:
            order = order[np.argsort(self._durations[order], kind="stable")]
        before = np.cumsum(self._durations[order]) - self._durations[order]
        return (before < 3600 * (hours or np.inf))[np.argsort(order)]

    def sum(
        self, state: TrainingState, statistics: Callable[[Chunk], Sequence[Tensor]]
    ) -> Sequence[Tensor]:
        """The float64 totals of `statistics` over all aligned speech, the same on every rank.

        Chunks are added in a fixed order, so the number of threads changes nothing.
        """
        if state.alignments is None:
            raise AsrAdaptError("there are no alignments yet: the first stage must be FlatStart")

        def of_chunk(index: int) -> Sequence[Tensor]:
            chunk = self._load(state, index, self._record(state, index)["sizes"] > 0)
            return statistics(chunk) if chunk.examples else ()

        totals: list[Tensor] = []
        for sums in filter(None, self._each(of_chunk)):
            totals = totals or [torch.zeros_like(part, dtype=torch.float64) for part in sums]
            for total, part in zip(totals, sums, strict=True):
                total += part
        if everyone := cluster.summed(totals):
            return everyone
        first = self.unaligned(state)[0]
        raise AsrAdaptError(
            f"no utterance could be aligned; the first, {first.input}, {first.reason}"
        )

    def revise(
        self,
        state: TrainingState,
        change: Callable[[Chunk], Chunk],
        subset: np.ndarray | None = None,
    ) -> TrainingState:
        """Store the alignments and transforms that `change` gives each chunk's examples.

        Those are the `subset`, by default the one in use. Those that fail have no visits.
        """
        name = content_key(state.step, state.alignments)

        def of_chunk(index: int) -> None:
            chosen = self._record(state, index)["sizes"] != _UNUSED
            chosen = chosen if subset is None else subset[self._chunks[index]]
            chunk = self._load(state, index, chosen)
            chunk = change(chunk) if chunk.examples else chunk
            write_arrays(self._record_path(name, index), _to_record(chunk, chosen))

        self.write_each(of_chunk)
        return replace(state, alignments=name)

    def unaligned(self, state: TrainingState) -> list[Failure]:
        """The utterances of the subset in use that have no alignment, from all ranks."""
        failures = []
        for index, chunk in enumerate(self._chunks):
            failed = np.flatnonzero(self._record(state, index)["sizes"] == 0)
            problems = self._files[index].problems() if len(failed) else []
            failures += [
                Failure(self.utterances[chunk[at]].name, problems[at] or "does not fit its words")
                for at in failed
            ]
        return failures

    def _each(self, function: Callable[[int], _Result]) -> Iterator[_Result]:
        # Whether gradients are recorded is a setting of each thread.
        yield from self._mapper(torch.no_grad()(function), self._own)

    def write_each(self, write: Callable[[int], None]) -> None:
        """Call `write` for each chunk's number. Then any rank may read what any other wrote."""
        deque(self._each(write), maxlen=0)
        cluster.wait_for_all()

    def _record_path(self, name: str, index: int) -> Path:
        return self._folder / "alignments" / name / f"{index}.safetensors"

    def _record(self, state: TrainingState, index: int) -> Arrays:
        if state.alignments is None:
            return _to_record(Chunk([]), np.zeros(len(self._chunks[index]), bool))
        with opened_arrays(self._record_path(state.alignments, index)) as stored:
            return {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118

    def _load(self, state: TrainingState, index: int, chosen: np.ndarray) -> Chunk:
        record, front_end = self._record(state, index), state.model.front_end
        device = state.model.device
        matrices = torch.from_numpy(record["transforms"]).to(device)
        transforms = dict(zip(unpack_strings(record["speakers"]), matrices, strict=True))
        if not chosen.any():
            return Chunk([], transforms)
        stored = self._files[index].features()
        visits = torch.from_numpy(record["visits"]).to(device, torch.int64)
        by_utterance = visits.split(record["sizes"].clip(min=0).tolist())
        examples = []
        for at in np.flatnonzero(chosen):
            utterance, features = self.utterances[self._chunks[index][at]], stored[at].to(device)
            if len(features) and isinstance(front_end, Spliced):
                features = front_end.project(features[None])[0]
            if len(features) and (matrix := transforms.get(utterance.speaker)) is not None:
                features = features @ matrix[:-1, :-1].T + matrix[:-1, -1]
            examples.append(Example(utterance, features, by_utterance[at]))
        return Chunk(examples, transforms)


def _to_record(chunk: Chunk, chosen: np.ndarray) -> Arrays:
    sizes = np.full(len(chosen), _UNUSED)
    sizes[chosen] = [len(example.visits) for example in chunk.examples]
    visits = chunk.visits.cpu().numpy() if chunk.examples else np.zeros((0, FRAMES + 1))
    return {
        "sizes": sizes,
        "visits": visits.astype(np.int32),
        "speakers": pack_strings(chunk.transforms),
        "transforms": np.array([m.cpu().numpy() for m in chunk.transforms.values()], np.float32),
    }
