"""The k2 engine, for CPU and CUDA."""

import os
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import k2
import loky
import numpy as np
import safetensors.torch
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.trellis import FINAL_ARC, Trellis
from asradapt.runtime.faults import library_faults
from asradapt.runtime.watchdog import Watchdog
from asradapt.search.engine import Acyclic, Beams, Engine, PathSums
from asradapt.search.k2_memory import fitting_slices, free_bytes, search_bytes, widest_expansions

_LARGE_GRAPH_ARCS = 100_000
_WIDEST_LATTICE_BEAM = 1e30
"""With an infinite one, k2 keeps arcs that lead nowhere and then fails its own checks."""
_MOST_STATES = 1 << 30
"""k2 counts them in 32 bits."""
_FAILURE = "k2 failed (search=cpu does without it)"
WATCHDOG = Watchdog(
    "asradapt: k2 hangs in its search, as it does when memory runs out, so this process is ended. "
    "Free some memory or lower decode.max_active; the same command goes on from here",
    patience=60.0,
)


class K2Engine(Engine):
    """k2 holds the GIL, so with `jobs` above one, large CPU searches go to worker processes."""

    name = "k2"

    def __init__(self, jobs: int = 1) -> None:
        self._jobs = jobs
        self._lock = threading.Lock()
        self._fsas: weakref.WeakKeyDictionary[SearchGraph, k2.Fsa] = weakref.WeakKeyDictionary()
        self._files: weakref.WeakKeyDictionary[SearchGraph, Path] = weakref.WeakKeyDictionary()
        self._expansions: weakref.WeakKeyDictionary[SearchGraph, np.ndarray]
        self._expansions = weakref.WeakKeyDictionary()
        self._on_gpu = threading.Lock()
        self._pool: loky.ProcessPoolExecutor | None = None

    @library_faults(_FAILURE)
    def search(
        self,
        graphs: Sequence[SearchGraph],
        log_likelihoods: Sequence[Tensor],
        acoustic_scale: float,
        beams: Beams,
    ) -> list[Trellis | None]:
        device = log_likelihoods[0].device
        needs = [
            search_bytes(self._expansions_of(graph), len(scores), scores.shape[1], beams)
            for graph, scores in zip(graphs, log_likelihoods, strict=True)
        ]
        found: list[Trellis | None] = []
        # What is free on a GPU can be counted on only by one search at a time.
        with nullcontext() if device.type == "cpu" else self._on_gpu:
            free = free_bytes(device) // (self._jobs if device.type == "cpu" else 1)
            for part in fitting_slices(needs, free):
                found += self._search(graphs[part], log_likelihoods[part], acoustic_scale, beams)
        return found

    def _expansions_of(self, graph: SearchGraph) -> np.ndarray:
        with self._lock:
            if graph not in self._expansions:
                self._expansions[graph] = widest_expansions(graph)
            return self._expansions[graph]

    def _search(
        self,
        graphs: Sequence[SearchGraph],
        log_likelihoods: Sequence[Tensor],
        acoustic_scale: float,
        beams: Beams,
    ) -> list[Trellis | None]:
        device = log_likelihoods[0].device
        scores = [segment.detach().float() for segment in log_likelihoods]
        if any(graph is not graphs[0] for graph in graphs):
            fsas = _fsa_vector([fsa_arrays(graph) for graph in graphs]).to(device)
        elif self._jobs > 1 and device.type == "cpu" and len(graphs[0].arcs) > _LARGE_GRAPH_ARCS:
            return self._search_in_worker(graphs[0], scores, acoustic_scale, beams)
        else:
            with self._lock:
                fsas = self._fsas.get(graphs[0])
                if fsas is None or fsas.device != device:
                    fsas = self._fsas[graphs[0]] = _fsa_vector([fsa_arrays(graphs[0])]).to(device)
        return _intersect(fsas, scores, acoustic_scale, beams)

    def _search_in_worker(
        self, graph: SearchGraph, scores: list[Tensor], acoustic_scale: float, beams: Beams
    ) -> list[Trellis | None]:
        with self._lock:
            if graph not in self._files:
                self._files[graph] = _store(graph)
            if self._pool is None:
                self._pool = loky.ProcessPoolExecutor(
                    self._jobs,
                    initializer=_end_with,
                    initargs=(os.getpid(),),
                    env={"OMP_NUM_THREADS": "1"},
                )
            pool, arrays = self._pool, [segment.numpy() for segment in scores]
        try:
            job = pool.submit(_search_stored, self._files[graph], arrays, acoustic_scale, beams)
            return job.result()
        except BrokenProcessPool as error:
            with self._lock:
                self._pool = None if self._pool is pool else self._pool
            raise AsrAdaptError("a k2 worker process died, perhaps for lack of memory") from error

    @library_faults(_FAILURE)
    def forward_backward(
        self, graphs: Sequence[Acyclic], scores: Sequence[Tensor]
    ) -> list[PathSums]:
        """k2 keeps arc scores in float32, and sums them in float64."""
        if not graphs:
            return []
        sizes = [len(graph.sources) for graph in graphs]
        joined = torch.cat(list(scores))
        orders = [np.argsort(graph.sources, kind="stable") for graph in graphs]
        fsas = k2.create_fsa_vec([_acyclic_fsa(*pair) for pair in zip(graphs, orders)])
        fsas = fsas.to(joined.device)
        places = np.concatenate(
            [own + end - len(own) for own, end in zip(orders, np.cumsum(sizes))]
        )
        order = torch.from_numpy(places).to(joined.device)
        fsas.scores = joined[order].float()
        totals = fsas.get_tot_scores(use_double_scores=True, log_semiring=True)
        shares = fsas.get_arc_post(use_double_scores=True, log_semiring=True).exp()
        posteriors = torch.empty_like(shares).index_copy(0, order, shares)
        return [PathSums(*pair) for pair in zip(totals, posteriors.split(sizes), strict=True)]

    def close(self) -> None:
        with self._lock:
            pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


def fsa_arrays(graph: SearchGraph) -> dict[str, Tensor]:
    """`arcs` in k2's layout, with an arc labelled -1 from each final state, and our `arc_ids`."""
    is_final = graph.final_scores > -np.inf
    num_states, finals = len(is_final), np.flatnonzero(is_final)
    places = graph.first_arc[finals + 1]
    arc_ids = np.insert(np.arange(len(graph.arcs), dtype=np.int32), places, FINAL_ARC)
    arcs = np.empty((len(arc_ids), 4), np.int32)
    arcs[:, 0] = np.repeat(
        np.arange(num_states, dtype=np.int32), np.diff(graph.first_arc) + is_final
    )
    arcs[:, 1:] = graph.arcs.take(arc_ids, axis=0)
    added = places + np.arange(len(finals))
    arcs[added, 1], arcs[added, 2] = num_states, -1
    arcs[added, 3] = graph.final_scores[finals].view(np.int32)
    return {"arcs": torch.from_numpy(arcs), "arc_ids": torch.from_numpy(arc_ids)}


def _acyclic_fsa(graph: Acyclic, order: np.ndarray) -> "k2.Fsa":
    """Without scores. k2 wants arcs in `order` of source, and label -1 into the last state."""
    arcs = np.zeros((len(order), 4), np.int32)
    arcs[:, 0], arcs[:, 1] = graph.sources[order], graph.targets[order]
    arcs[arcs[:, 1] == graph.targets.max(), 2] = -1
    return k2.Fsa(torch.from_numpy(arcs))


def _fsa_vector(graphs: Sequence[dict[str, Tensor]]) -> "k2.Fsa":
    fsas = []
    for arrays in graphs:
        fsas.append(k2.Fsa(arrays["arcs"]))
        fsas[-1].arc_ids = arrays["arc_ids"]
    return k2.create_fsa_vec(fsas)


def _end_with(parent: int) -> None:
    """A worker would otherwise outlive a parent that was killed, and keep its memory."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        for path in Path(tempfile.gettempdir()).glob(f"asradapt-graph-{parent}-*"):
            path.unlink(missing_ok=True)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _store(graph: SearchGraph) -> Path:
    """A file for the workers, which lasts as long as `graph`."""
    path = Path(tempfile.gettempdir()) / f"asradapt-graph-{os.getpid()}-{uuid.uuid4().hex}"
    weakref.finalize(graph, path.unlink, missing_ok=True)
    try:
        safetensors.torch.save_file(fsa_arrays(graph), path)
    except safetensors.SafetensorError as error:  # It raises no OSError, even for a full disk.
        path.unlink(missing_ok=True)
        raise AsrAdaptError(
            f"{path.parent}: the graph for k2's workers cannot be written ({error}); "
            "set TMPDIR to another folder, or give jobs=1"
        ) from error
    return path


@lru_cache(maxsize=3)
def _stored_fsa(path: Path) -> "k2.Fsa":
    return _fsa_vector([safetensors.torch.load_file(path)])


def _search_stored(
    path: Path, scores: list[np.ndarray], acoustic_scale: float, beams: Beams
) -> list[Trellis | None]:
    tensors = [torch.from_numpy(segment) for segment in scores]
    return _intersect(_stored_fsa(path), tensors, acoustic_scale, beams)


def _intersect(
    fsas: "k2.Fsa", scores: Sequence[Tensor], acoustic_scale: float, beams: Beams
) -> list[Trellis | None]:
    # Without each frame's best score, totals stay small enough for k2's float32 checks.
    joined = torch.cat(list(scores))
    joined.sub_(joined.amax(1, keepdim=True)).mul_(acoustic_scale)
    lengths = torch.tensor([len(segment) for segment in scores])
    segments = torch.stack([0 * lengths, lengths.cumsum(0) - lengths, lengths], 1).int()
    dense = k2.DenseFsaVec(joined[None], segments)
    with WATCHDOG.watching():
        found = k2.intersect_dense_pruned(
            fsas,
            dense,
            search_beam=beams.beam,
            output_beam=min(beams.lattice_beam, _WIDEST_LATTICE_BEAM),
            min_active_states=beams.min_active,
            max_active_states=min(beams.max_active, _MOST_STATES),
            frame_idx_name="frames",
        )
    shape = found.arcs.shape()
    bounds = shape.row_splits(2)[shape.row_splits(1).long()].tolist()
    columns = torch.cat([found.arcs.values()[:, :2].T, found.frames[None], found.arc_ids[None]])
    table = columns.cpu().numpy()
    pieces = (table[:, first:last] for first, last in pairwise(bounds))
    return [
        Trellis(*(np.ascontiguousarray(column) for column in piece))
        if piece.size and piece[3, -1] == FINAL_ARC
        else None
        for piece in pieces
    ]
