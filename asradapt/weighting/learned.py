"""Frame weights from small networks, which recipes/learned_weighting trains through updates."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.adaptation.labels import lattice_posteriors
from asradapt.errors import AsrAdaptError
from asradapt.search.recognition import Recognition
from asradapt.text.fields import parse_json
from asradapt.text.text_files import read_text
from asradapt.weighting.posterior import PosteriorConfidence

EMBEDDED = Path(__file__).with_suffix(".json")
FORMAT_VERSION = 1
CUES = (
    "confidence",
    "word log-odds",
    "state posterior",
    "competition",
    "filler",
    "word duration",
    "state duration",
    "acoustic score",
    "language score",
    "word edge",
    "energy",
)

_LARGEST_LOG_FACTOR = 2.5
_EDGE_FRAMES = 5


def frame_cues(*segments: RecognisedSegment) -> Tensor:
    """(frames of all `segments`, `CUES`), each roughly within -2 and 2, on the features' device."""
    features = torch.cat([segment.features for segment in segments])
    lengths = np.array([len(segment.features) for segment in segments])
    cues = np.concatenate([_lattice_cues(segment.hypothesis) for segment in segments])
    # One copy to the device also carries each frame's segment and that segment's length.
    table = np.column_stack(
        [cues, np.arange(len(lengths)).repeat(lengths), lengths.repeat(lengths)]
    )
    sent = torch.from_numpy(table).to(features)
    owners = sent[:, -2].long()

    def segment_means(values: Tensor) -> Tensor:
        return values.new_zeros(len(lengths)).index_add(0, owners, values)[owners] / sent[:, -1]

    energy = features[:, 0] - segment_means(features[:, 0])
    energy = energy / (segment_means(energy.square()) + 1e-6).sqrt()
    return torch.cat([sent[:, :-2], energy[:, None]], dim=1)


def _lattice_cues(found: Recognition) -> np.ndarray:
    lattice, path, states = found.lattice, found.path, found.states
    lengths = (lattice.ends - lattice.starts)[path]
    arcs, durations = path.repeat(lengths), lengths.repeat(lengths)
    posteriors = found.word_posteriors[arcs].clip(1e-3, 1 - 1e-3)
    at, rivals, shares = (column.numpy() for column in lattice_posteriors(found))
    visits = np.cumsum(np.diff(states, prepend=-1) != 0)
    fits, times = lattice.acoustic_scores[arcs] / durations, np.arange(len(arcs))
    to_edge = np.minimum(times - lattice.starts[arcs], lattice.ends[arcs] - 1 - times)
    columns = [
        2 * found.frame_confidences().clip(min=1e-6) - 1,
        np.log(posteriors / (1 - posteriors)) / 4,
        2 * np.bincount(at, shares * (rivals == states[at]), len(arcs)) - 1,
        np.bincount(at, -shares * np.log(shares), len(arcs)),
        lattice.words[arcs] < 0,
        np.log(durations / 30),
        np.log(np.bincount(visits)[visits] / 4),
        (fits - fits.mean()).clip(-1, 1) * 2,
        lattice.language_scores[arcs] / 4 + 1.5,
        1 - to_edge.clip(max=_EDGE_FRAMES) / _EDGE_FRAMES,
    ]
    return np.stack(columns, axis=1)


def _confidences(cues: Tensor) -> Tensor:
    return (cues[:, 0] + 1) / 2


class WeightNetwork(torch.nn.Module):
    """Weights (frames,) from `frame_cues`: the confidence times exp(z), with z softly limited.

    z = direct . cues + output . tanh(hidden cues + hidden_bias) + bias, which starts at 0.
    """

    def __init__(self, units: int = 6) -> None:
        super().__init__()
        noise = torch.randn(units, len(CUES), generator=torch.Generator().manual_seed(0))
        self.hidden = torch.nn.Parameter(noise / math.sqrt(len(CUES)))
        self.hidden_bias = torch.nn.Parameter(torch.zeros(units))
        self.output = torch.nn.Parameter(torch.zeros(units))
        self.direct = torch.nn.Parameter(torch.zeros(len(CUES)))
        self.bias = torch.nn.Parameter(torch.zeros(1))

    def forward(self, cues: Tensor) -> Tensor:
        hidden = torch.tanh(cues @ self.hidden.T + self.hidden_bias)
        logs = cues @ self.direct + hidden @ self.output + self.bias
        factors = (_LARGEST_LOG_FACTOR * torch.tanh(logs / _LARGEST_LOG_FACTOR)).exp()
        return _confidences(cues) * factors


class LearnedWeighting(FrameWeighting):
    """A `WeightNetwork` for each class of update. Any other use gets the plain confidence.

    Args:
        path: a file that recipes/learned_weighting wrote; by default the package's own.
    """

    def __init__(self, path: str | Path | None = None) -> None:
        super().__init__()
        path = EMBEDDED if path is None else Path(path)
        stored = parse_json(read_text(path), str(path))
        self.networks = torch.nn.ModuleDict()
        try:
            if stored["format_version"] > FORMAT_VERSION:
                raise AsrAdaptError(f"{path}: its format is newer than this asradapt's; upgrade")
            for name, values in stored["networks"].items():
                network = self.networks[name] = WeightNetwork(len(values["hidden"]))
                network.load_state_dict({key: torch.tensor(rows) for key, rows in values.items()})
        except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise AsrAdaptError(f"{path}: damaged, or not a learned weighting ({cause})") from error

    def forward(self, segment: RecognisedSegment) -> Tensor:
        return PosteriorConfidence()(segment)

    def for_updates(
        self, segment: RecognisedSegment, updates: Sequence[AcousticAdaptation]
    ) -> list[Tensor]:
        return list(self._weights([segment], updates))

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        return self._weights(segments, updates)

    def _weights(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        cues = frame_cues(*segments)
        weights = {name: network(cues) for name, network in self.networks.items()}
        plain = _confidences(cues)
        return torch.stack([weights.get(type(update).__name__, plain) for update in updates])
