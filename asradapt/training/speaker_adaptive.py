"""Speaker-adaptive training."""

from dataclasses import replace

import torch

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.statistics import accumulate
from asradapt.training.chunks import Chunk
from asradapt.training.data import TrainingData
from asradapt.training.stages import Reestimate
from asradapt.training.state import TrainingState


class SpeakerAdaptive(Reestimate):
    """`Reestimate` of a canonical model, on features that fMLLR has adapted to it.

    Every other iteration improves each speaker's transform. The speaker-independent model stays as
    it is, for the first pass over a new speaker; both share their states. Later stages train the
    canonical model too.
    """

    def prepare(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        if iteration % 2:
            return state
        mixtures, hmm, update = state.mixtures, state.model.hmm, Fmllr()

        def adapt(chunk: Chunk) -> Chunk:
            transforms = dict(chunk.transforms)
            aligned = [example for example in chunk.examples if len(example.visits)]
            for speaker in dict.fromkeys(example.utterance.speaker for example in aligned):
                own = Chunk(
                    [example for example in aligned if example.utterance.speaker == speaker]
                )
                seen = accumulate(
                    mixtures, own.features, own.posteriors(hmm), components=False, for_fmllr=True
                )
                rows = update(mixtures, seen).transform
                identity = torch.eye(rows.shape[1], device=rows.device)
                step = torch.cat([rows, identity[-1:]])
                transforms[speaker] = step @ transforms.get(speaker, identity)
            return replace(chunk, transforms=transforms)

        state = data.revise(state, adapt)
        return replace(state, model=state.model.replace(canonical_model=mixtures))
