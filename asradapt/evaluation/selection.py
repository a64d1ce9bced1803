"""What a frame weighting selects: how right it is, and how much of the model it reaches."""

from collections import defaultdict

import numpy as np
import torch

from asradapt.acoustic.hmm import Hmm
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.detection import CalibrationBin, DetectionCurve, calibration_table
from asradapt.search.units import UNITS, check_unit, units_of
from asradapt.transcript.edit_distance import matched
from asradapt.weighting.selection import Selection


class SelectionReport:
    """`add` segments with their references, then ask about any of `UNITS`.

    A unit is right if it is aligned with the same unit of the reference. Its confidence is the
    least among its frames: a `Selection`'s own, or any other weighting's weight. It is kept if all
    of its frames count.
    """

    def __init__(self, weighting: FrameWeighting, hmm: Hmm) -> None:
        self.weighting, self.hmm = weighting, hmm
        self._rows: dict[str, list[tuple[float, bool, bool]]] = defaultdict(list)
        self._reference_sizes: dict[str, int] = defaultdict(int)
        self._state_frames = np.zeros(hmm.num_states)
        self._num_frames = 0

    @torch.no_grad()
    def add(self, segment: RecognisedSegment) -> None:
        if segment.reference is None:
            raise AsrAdaptError("judging a confidence needs each segment's reference")
        if isinstance(self.weighting, Selection):
            confidences = self.weighting.confidences(segment)
            counts = confidences >= self.weighting.threshold
        else:
            confidences = self.weighting.checked(segment).cpu().numpy()
            counts = confidences > 0
        states = segment.hypothesis.states
        self._state_frames += np.bincount(states, counts, self.hmm.num_states)
        self._num_frames += len(states)
        for unit in UNITS:
            heard = units_of(segment.hypothesis, self.hmm, unit)
            said = units_of(segment.reference, self.hmm, unit).labels
            self._reference_sizes[unit] += len(said)
            self._rows[unit] += [
                (confidences[start:end].min(), is_right, bool(counts[start:end].all()))
                for start, end, is_right in zip(
                    heard.starts, heard.ends, matched(heard.labels, said)[0], strict=True
                )
            ]

    def curve(self, unit: str) -> DetectionCurve:
        confidences, is_right, _ = self._columns(unit)
        return DetectionCurve.of(confidences, is_right)

    def calibration(self, unit: str) -> list[CalibrationBin]:
        confidences, is_right, _ = self._columns(unit)
        return calibration_table(confidences, is_right)

    def precision(self, unit: str) -> float:
        """Right and kept, of those kept."""
        _, is_right, is_kept = self._columns(unit)
        return float(is_right @ is_kept / max(is_kept.sum(), 1))

    def recall(self, unit: str) -> float:
        """Right and kept, of the units in the reference, as Nakagawa and others define it."""
        _, is_right, is_kept = self._columns(unit)
        return float(is_right @ is_kept / max(self._reference_sizes[unit], 1))

    @property
    def share_of_frames(self) -> float:
        return float(self._state_frames.sum() / max(self._num_frames, 1))

    def state_coverage(self, min_frames: int = 1) -> float:
        """The share of the model's tied states with that many kept frames."""
        return float((self._state_frames >= min_frames).mean())

    def phone_coverage(self, min_frames: int = 1) -> float:
        """The same for the model's phones (or syllables), without silence and noises."""
        phones = self.hmm.phones
        frames = np.bincount(self.hmm.state_phones().cpu().numpy(), self._state_frames, len(phones))
        return float(
            (frames[[phone not in self.hmm.fillers for phone in phones]] >= min_frames).mean()
        )

    def _columns(self, unit: str) -> np.ndarray:
        check_unit(unit)
        return np.array(self._rows[unit], float).reshape(-1, 3).T
