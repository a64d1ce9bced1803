"""One search for segments of many talks and folds, each with models of its own."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.language.base import LanguageModel
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition


class Models(NamedTuple):
    """What a segment is recognised with. None is the decoder's own language model."""

    decoder: Decoder
    acoustic_model: AcousticModel
    language_model: LanguageModel | None = None


@torch.no_grad()
def recognise_pooled(segments: Sequence[tuple[Models, Tensor]]) -> list[Recognition | None]:
    """As `Decoder.recognise` for each segment's features. The decoders must share their graph."""
    alike = list(_runs(segments, lambda models: models))
    if len(alike) == 1 or any(type(own.decoder) is not Decoder for own, _ in alike):
        return [
            found
            for own, features in alike
            for found in own.decoder.recognise(features, own.acoustic_model, own.language_model)
        ]
    scores = [
        own
        for models, features in _runs(segments, lambda models: models.acoustic_model)
        for own in models.decoder.batch_scores(features, models.acoustic_model)
    ]
    lattices = iter(alike[0][0].decoder.search(scores))
    results: list[Recognition | None] = []
    for models, features in _runs(segments, lambda own: (own.decoder, own.language_model)):
        results += models.decoder.rescore_found(
            [next(lattices) for _ in features], models.language_model
        )
    return results


def _runs(
    segments: Sequence[tuple[Models, Tensor]], key: Callable[[Models], object]
) -> Iterator[tuple[Models, list[Tensor]]]:
    for _, same in groupby(segments, lambda segment: key(segment[0])):
        run = list(same)
        yield run[0][0], [features for _, features in run]
