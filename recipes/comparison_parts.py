"""What `compare.py` plugs into a run: a disk cache, a judge of confidences, and a time limit."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch
from hydra.utils import get_class
from torch import Tensor

import asradapt
from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.evaluation.selection import SelectionReport
from asradapt.language.base import LanguageModel
from asradapt.language.word_graph import WordGraph
from asradapt.lattice.lattice import Lattice
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Talk
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.runtime.cache import Arrays, content_key
from asradapt.runtime.storage import atomic_path
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition

_FRONT_END_CODE = ("features", "whisper")
_FIRST_PASS_CODE = ("acoustic", "graph", "language", "lattice", "search")


class CachingTranscriber(Transcriber):
    """Keeps features, and the unadapted model's lattices and alignments, in the folder `cache`."""

    def __init__(self, decoder: Decoder, *arguments: Any, cache: str, **options: Any) -> None:
        super().__init__(_CachingDecoder(decoder, Path(cache)), *arguments, **options)


def with_cache(decoder: Decoder, *arguments: Any, kind: str, cache: str, **options: Any) -> Any:
    """The same for a transcriber of the class named `kind`."""
    return get_class(kind)(_CachingDecoder(decoder, Path(cache)), *arguments, **options)


class Judging(Transcriber):
    """Instead of adapting, fills `report` with how the weighting does on the first pass."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.report = SelectionReport(self.adaptation.weighting, self.model.hmm)

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        if talks[0].job.known_words is None:  # as one of `others`, it only recognises
            yield from super().results(talks, workers, advance)
            return
        [name] = Passes(talks, Adaptation(), workers, advance)
        for talk in talks:
            assign_known_words(talk)
            for segment in talk.segments:
                if segment.is_recognised and segment.known_words:
                    recognised = segment.recognised(talk.decoder.acoustic_model)
                    if recognised.reference is not None:
                        self.report.add(recognised)
            yield Result({name: talk.transcript()})


class ConfidenceJudge(CachingTranscriber, Judging):
    """`Judging`, with the cache."""


class Opening(FrameWeighting):
    """Only the first `seconds` of each recording count."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.seconds = seconds

    def forward(self, segment: RecognisedSegment) -> Tensor:
        frames = torch.arange(len(segment.features)).to(segment.features)
        times = segment.start + frames * segment.decoder.model.front_end.frame_shift
        return (times < self.seconds).to(frames)


class _CachingDecoder(Decoder):
    def __init__(self, decoder: Decoder, folder: Path) -> None:
        vars(self).update(vars(decoder))
        self._folder, model = folder, decoder.model
        options = {name: value for name, value in vars(model.front_end).items() if name[0] != "_"}
        front_end_key = content_key(
            *_code(_FRONT_END_CODE), type(model.front_end), options, *_arrays(model.front_end)
        )
        self._key = content_key(
            *_code(_FIRST_PASS_CODE),
            decoder.settings,
            decoder.acoustic_scale,
            decoder.engine.name,
            *_arrays(model),
        )

        def features(waveforms: Sequence[Tensor]) -> list[Tensor]:
            def compute() -> Arrays:
                found = model.front_end.group_features(waveforms)
                return {str(at): own.cpu().numpy() for at, own in enumerate(found)}

            arrays = self._stored(compute, front_end_key, *(own.cpu().numpy() for own in waveforms))
            return [torch.from_numpy(arrays[str(at)]).to(model.device) for at in range(len(arrays))]

        front_end = copy.copy(model.front_end)
        front_end.group_features = features  # type: ignore[method-assign]
        self.model = model.replace(front_end=front_end)

    def recognise(
        self,
        features: Sequence[Tensor],
        acoustic_model: AcousticModel | None = None,
        language_model: LanguageModel | None = None,
    ) -> list[Recognition | None]:
        recognise = super().recognise
        if language_model is not None or not self._is_unadapted(acoustic_model):
            return recognise(features, acoustic_model, language_model)
        return [self._searched(recognise, [part]) for part in features]

    def align(
        self,
        features: Sequence[Tensor],
        sentences: Sequence[WordGraph],
        acoustic_model: AcousticModel | None = None,
    ) -> list[Recognition | None]:
        align = super().align
        if not self._is_unadapted(acoustic_model):
            return align(features, sentences, acoustic_model)
        return [self._searched(align, [part], [words]) for part, words in zip(features, sentences)]

    def _is_unadapted(self, acoustic_model: AcousticModel | None) -> bool:
        return (
            acoustic_model in (None, self.acoustic_model)
            and self.acoustic_model is self.model.acoustic_model
            and self.language_model is self.model.language_model
            and self.grammar is None
        )

    def _searched(
        self, search: Callable[..., list[Recognition | None]], *batches: list[Any]
    ) -> Recognition | None:
        """`batches` hold one segment's features and, to align it, its word graph."""

        def lattice() -> Arrays:
            [found] = search(*batches)
            return {} if found is None else vars(found.lattice)

        inputs = [batches[0][0].cpu().numpy()]
        for [words] in batches[1:]:
            inputs += [*astuple(words), self.pronunciations.phones]
        arrays = self._stored(lattice, self._key, *inputs)
        return Recognition(Lattice(**arrays), self.pronunciations) if arrays else None

    def _stored(self, compute: Callable[[], Arrays], *inputs: object) -> Arrays:
        path = self._folder / f"{content_key(*inputs)}.safetensors"
        if path.is_file():
            return safetensors.numpy.load_file(path)
        arrays = {name: np.asarray(array, order="C") for name, array in compute().items()}
        with atomic_path(path) as partial:
            partial.write_bytes(safetensors.numpy.save(arrays))
        return arrays


def _code(packages: Sequence[str]) -> list[Path]:
    root = Path(asradapt.__file__).parent
    return [file for name in packages for file in sorted((root / name).glob("*.py"))]


def _arrays(module: torch.nn.Module) -> list[np.ndarray]:
    return [tensor.cpu().numpy() for tensor in module.state_dict().values()]
