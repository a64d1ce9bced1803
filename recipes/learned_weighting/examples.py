"""Transcribed utterances, their latest labels, and what each lattice arc costs in word errors."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np
import soundfile
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.labels import viterbi_posteriors
from asradapt.formats.container import prefixed, under
from asradapt.formats.model_arrays import module_arrays
from asradapt.lattice.lattice import Lattice
from asradapt.runtime.cache import Arrays, cached_arrays, content_key
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.training.corpus import TrainingUtterance
from asradapt.weighting.learned import frame_cues


class Example:
    """Adaptation sees `features`, `cues` and `labels`; only the loss sees what was `said`.

    Args:
        said: (3, words), the id, first frame and end of each true word.
    """

    def __init__(
        self, features: Tensor, said: ndarray, heard: Recognition, decoder: Decoder
    ) -> None:
        self.features, self.said, self._decoder = features, said, decoder
        self.relabel(heard, decoder.acoustic_model)

    def relabel(self, heard: Recognition, model: AcousticModel) -> None:
        self.lattice, self.labels = heard.lattice, viterbi_posteriors(heard)
        self.cues = frame_cues(RecognisedSegment(0.0, self.features, heard, self._decoder, model))

    def arc_costs(self) -> Tensor:
        return torch.from_numpy(-arc_accuracies(self.lattice, *self.said))


def examples_of(utterances: Sequence[TrainingUtterance], decoder: Decoder) -> list[Example]:
    """First passes are cached. Utterances that do not fit their words are left out."""
    models = content_key(asdict(decoder.settings), *module_arrays(decoder.model).values())
    examples = []
    for utterance in utterances:
        key = content_key(models, utterance.source.location, utterance.words)
        stored = cached_arrays("first-pass", key, partial(_first_pass, utterance, decoder))
        if "said" in stored:
            heard = Recognition(Lattice(**under("lattice", stored)), decoder.pronunciations)
            features = torch.from_numpy(stored["features"])
            examples.append(Example(features, stored["said"], heard, decoder))
    return examples


def _first_pass(utterance: TrainingUtterance, decoder: Decoder) -> Arrays:
    samples = torch.from_numpy(soundfile.read(utterance.source.location, dtype="float32")[0])
    features = decoder.model.front_end(samples[None])[0]
    arrays = {"features": features.numpy()}
    if not all(map(decoder.can_align, utterance.words)):
        return arrays
    [heard] = decoder.recognise([features])
    [said] = decoder.align([features], [decoder.word_graph(utterance.words)])
    if heard is None or said is None:
        return arrays
    timed = np.stack([said.lattice.words, said.lattice.starts, said.lattice.ends])
    return arrays | prefixed("lattice", vars(heard.lattice)) | {"said": timed[:, said.word_arcs]}


def arc_accuracies(lattice: Lattice, words: ndarray, starts: ndarray, ends: ndarray) -> ndarray:
    """Along a path these add up to about its correct words less its insertions.

    An arc that covers the share e of a true word earns 2 e - 1 if it is that word, and else e - 1;
    it takes its best true word. This is the word accuracy of Povey and Woodland, "Minimum Phone
    Error and I-Smoothing for Improved Discriminative Training".
    """
    overlaps = np.minimum(lattice.ends[:, None], ends) - np.maximum(lattice.starts[:, None], starts)
    shares = overlaps.clip(min=0) / (ends - starts)
    earned = (shares * (1 + (lattice.words[:, None] == words)) - 1).max(1)
    return np.where(lattice.words >= 0, earned, 0.0)
