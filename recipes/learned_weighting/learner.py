"""The loss of a learned weighting and of the priors: word errors after adapting with them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from asradapt import AcousticAdaptation, Adaptation, ExpectedWordErrors, RecognisedSegment
from asradapt.weighting.learned import LearnedWeighting, WeightNetwork

PARTS = 4
"""A speaker's utterances are dealt into parts: one takes the loss, and the others adapt."""
_SMOOTHING = 0.7


class Learner(torch.nn.Module):
    """A network for each class of update, and the logarithm of each update's priors."""

    def __init__(self, updates: Sequence[AcousticAdaptation]) -> None:
        super().__init__()
        weighting = LearnedWeighting()
        weighting.networks = self.networks = torch.nn.ModuleDict(
            {type(update).__name__: WeightNetwork() for update in updates}
        )
        self.adaptation = Adaptation(updates, weighting)
        self.priors = [
            (place, name)
            for place, update in enumerate(updates)
            for name, value in vars(update).items()
            if name.endswith("prior") and value
        ]
        logs = [math.log(getattr(updates[place], name)) for place, name in self.priors]
        self.log_priors = torch.nn.Parameter(torch.tensor(logs))

    def forward(self, examples: list[RecognisedSegment], part: int) -> Tensor:
        """The expected word error rate on one `part`, after adapting on the others without text.

        That part is recognised afresh, and `examples` keeps its new lattices. Old ones would hold
        only the old model's rivals, and reward any change that trades them for others.
        """
        for (place, name), prior in zip(self.priors, self.log_priors.exp(), strict=True):
            setattr(self.adaptation.acoustic[place], name, prior)
        others = [
            replace(own, reference=None) for at, own in enumerate(examples) if at % PARTS != part
        ]
        decoder = examples[0].decoder
        labelled = [self.adaptation.label(own) for own in others]
        model = self.adaptation(labelled, decoder.acoustic_model).acoustic_model
        for at in range(part, len(examples), PARTS):
            if heard := decoder.recognise([examples[at].features], model)[0]:
                examples[at] = replace(examples[at], hypothesis=heard)
        # The model is not kept with the examples, since it holds this step's whole graph.
        scored = [replace(own, acoustic_model=model) for own in examples[part::PARTS]]
        return ExpectedWordErrors(scored, _SMOOTHING)(model)
