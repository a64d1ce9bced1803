"""Turns what lattices show into the chance that a word is right."""

import logging
from dataclasses import astuple, dataclass

import numpy as np
from numpy import ndarray

from asradapt.graph.pronunciations import FILLER
from asradapt.lattice.confidence import posteriors_at, word_posteriors
from asradapt.lattice.lattice import Lattice
from asradapt.transcript.words import Transcript

logger = logging.getLogger(__name__)

_SUREST = 0.999
_LEAST_MEAN_CONFIDENCE = 0.45
_LEAST_WORDS_TO_JUDGE = 10


@dataclass(frozen=True)
class Calibration:
    """confidence = sigmoid(the sum of each weight times its cue). recipes/confidence fits them.

    Posteriors are too sure, since a lattice lacks some right words altogether. Adaptation makes
    them surer still, of wrong words too, so the last three cues come from the first pass. The
    defaults suit clear read speech.

    Attributes:
        offset: its cue is 1.
        log_odds: of the word's posterior.
        first_log_odds: of its posterior in the first pass.
        clarity: the mean posterior of the words over the segment's frames, pauses aside.
        garble: the share of those frames that went to noises and hesitations.
    """

    offset: float = -0.45
    log_odds: float = 0.55
    first_log_odds: float = 0.0
    clarity: float = 0.0
    garble: float = 0.0

    def confidences(self, lattice: Lattice, arcs: ndarray, first_pass: Lattice) -> ndarray:
        """(arcs,), for the arguments of `confidence_cues`."""
        return _sigmoid(confidence_cues(lattice, arcs, first_pass) @ astuple(self))


def confidence_cues(lattice: Lattice, arcs: ndarray, first_pass: Lattice) -> ndarray:
    """(arcs, cues), in the order of `Calibration`'s fields.

    `first_pass` is the same segment's lattice from before adaptation, which may be `lattice`.
    """
    words, middles = lattice.words[arcs], (lattice.starts + lattice.ends)[arcs] // 2
    frames = first_pass.posteriors() * (first_pass.ends - first_pass.starts)
    in_words = frames * (first_pass.words >= 0)
    garbled = frames[(first_pass.words == FILLER) & (first_pass.pronunciations > 0)].sum()
    sounding = in_words.sum() + garbled + 1
    columns = (
        1.0,
        _log_odds(posteriors_at(lattice, words, middles)),
        _log_odds(posteriors_at(first_pass, words, middles)),
        in_words @ word_posteriors(first_pass) / sounding,
        garbled / sounding,
    )
    return np.stack(np.broadcast_arrays(*columns), axis=1)


def tempered(posteriors: ndarray) -> ndarray:
    """Confidences from posteriors alone, by the default `Calibration`."""
    return _sigmoid(Calibration.offset + Calibration.log_odds * _log_odds(posteriors))


def warn_of_bad_fit(transcript: Transcript, model_name: str) -> None:
    """Log a warning if the words' confidences say that most of them are wrong."""
    confidences = [word.confidence for word in transcript.words]
    if len(confidences) < _LEAST_WORDS_TO_JUDGE:
        return
    if (mean := float(np.mean(confidences))) < _LEAST_MEAN_CONFIDENCE:
        logger.warning(
            "%s: fits the model %s badly, so expect most words to be wrong (mean confidence %.2f); "
            "check its language and its sound",
            *(transcript.recording, model_name, mean),
        )


def _log_odds(posteriors: ndarray) -> ndarray:
    clipped = posteriors.clip(1 - _SUREST, _SUREST)
    return np.log(clipped / (1 - clipped))


def _sigmoid(log_odds: ndarray) -> ndarray:
    return (1 + np.tanh(log_odds / 2)) / 2
