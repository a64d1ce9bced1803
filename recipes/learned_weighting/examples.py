"""Transcribed utterances as the recogniser hears them, with their first passes cached."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import soundfile
import torch

from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.formats.container import prefixed, under
from asradapt.formats.model_arrays import module_arrays
from asradapt.lattice.lattice import Lattice
from asradapt.runtime.cache import Arrays, cached_arrays, content_key
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.training.corpus import TrainingUtterance


def examples_of(
    utterances: Sequence[TrainingUtterance], decoder: Decoder
) -> list[RecognisedSegment]:
    """Utterances that do not fit their words are left out."""
    models = content_key(asdict(decoder.settings), *module_arrays(decoder.model).values())
    examples = []
    for utterance in utterances:
        key = content_key(models, utterance.source.location, utterance.words)
        stored = cached_arrays("example", key, partial(_first_pass, utterance, decoder))
        if under("said", stored):
            heard, said = (
                Recognition(Lattice(**under(name, stored)), decoder.pronunciations)
                for name in ("heard", "said")
            )
            features, model = torch.from_numpy(stored["features"]), decoder.acoustic_model
            examples.append(RecognisedSegment(0.0, features, heard, decoder, model, said))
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
    return arrays | prefixed("heard", vars(heard.lattice)) | prefixed("said", vars(said.lattice))
