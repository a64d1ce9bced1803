"""Li, Liu and Liu, "Confidence Measure Based Unsupervised Speaker Adaptation"."""

import numpy as np
from numpy import ndarray

from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.lattice.nbest import nbest
from asradapt.search.units import check_unit, units_of
from asradapt.weighting.frame_scores import frame_scores
from asradapt.weighting.selection import Selection


class NbestRatio(Selection):
    """Keeps the units that fit the audio better than what the other candidates put there.

    With s[n, t] the log-likelihood of frame t on candidate n, and m[n, t] its phone, a unit has

        C = mean of s[1, t] - s[n, t], over its frames t and the n > 1 with m[n, t] != m[1, t].

    The paper's equation 4 prints that condition on the second sum only. A frame on which the
    candidates agree would then add its whole s[1, t], and C would follow the arbitrary offset of
    the scores and be no likelihood ratio. So such frames leave both sums. Taking the mean lets one
    threshold serve short and long units. A unit that no candidate contests has no alternative
    hypothesis: its C is infinite. Each frame of a pause is a unit of its own.

    Args:
        unit: `phone` (for the paper's semi-syllable), `syllable`, `word` or `sentence`.
        threshold: the least C that is kept, in natural logs a frame.
        candidates: N, with the hypothesis.
    """

    def __init__(self, unit: str = "phone", threshold: float = 0.0, candidates: int = 5) -> None:
        super().__init__(threshold)
        check_unit(unit)
        if not isinstance(candidates, int) or candidates < 2:
            raise AsrAdaptError(f"candidates={candidates} must be a whole number, 2 or more")
        self.unit, self.candidates = unit, candidates

    def confidences(self, segment: RecognisedSegment) -> ndarray:
        found, hmm = segment.hypothesis, segment.decoder.model.hmm
        lattice = found.lattice
        own = tuple(lattice.words[found.word_arcs].tolist())
        rivals = [rival.arcs for rival in nbest(lattice, self.candidates) if rival.words != own]
        paths = [found.path, *rivals[: self.candidates - 1]]
        states = np.stack([lattice.alignment(arcs)[1] for arcs in paths])
        phones = hmm.state_phones().cpu().numpy()[states]
        differs = phones[1:] != phones[0]
        if not differs.any():
            return np.full(lattice.num_frames, np.inf)
        scores = frame_scores(segment, states).detach().double().cpu().numpy()
        by_frame = np.stack([((scores[0] - scores[1:]) * differs).sum(0), differs.sum(0)])
        running = np.pad(by_frame.cumsum(1), ((0, 0), (1, 0)))
        units = units_of(found, hmm, self.unit)
        by_unit = running[:, units.ends] - running[:, units.starts]
        return units.by_frame(_mean_ratios(*by_unit), _mean_ratios(*by_frame))


def _mean_ratios(totals: ndarray, counts: ndarray) -> ndarray:
    return np.where(counts > 0, totals / counts.clip(min=1), np.inf)
