"""HMM topology and state tying."""

from collections.abc import Sequence
from enum import IntEnum

import torch
from torch import Tensor

from asradapt.runtime.cache import Arrays, pack_strings, unpack_strings

NO_STATE = -1


class WordPosition(IntEnum):
    INTERNAL = 0
    FIRST = 1
    LAST = 2
    ONLY = 3


class Hmm(torch.nn.Module):
    """Left-to-right HMMs without skips, for P phones (or other units) in context, over N states.

    A tied state belongs to one phone, and to one place in that phone's HMM.

    Attributes:
        phones: their names.
        fillers: silence first, then noises. They stand between words and are in no word.
        context_classes: (P,) int32, which of K contexts a phone is to its neighbours. Fillers are
            all of one class. K is 1 for models that do not depend on context.
        tying: (word positions, P, K left, K right) int32, a row of `sequences`.
        sequences: (HMMs, longest) int32, each distinct HMM's tied states, padded by `NO_STATE`.
        exit_probs: (N, durations) float32, the chance of leaving a state after 1, 2, ... frames in
            it; the last column holds from then on. One column is the usual geometric duration.
    """

    context_classes: Tensor
    tying: Tensor
    sequences: Tensor
    exit_probs: Tensor

    def __init__(
        self,
        phones: Sequence[str],
        fillers: Sequence[str],
        context_classes: Tensor,
        tying: Tensor,
        sequences: Tensor,
        exit_probs: Tensor,
    ) -> None:
        super().__init__()
        self.phones = tuple(phones)
        self.fillers = tuple(fillers)
        self.register_buffer("context_classes", context_classes.int())
        self.register_buffer("tying", tying.int().contiguous())
        self.register_buffer("sequences", sequences.int().contiguous())
        self.register_buffer("exit_probs", exit_probs.float())

    @classmethod
    def context_independent(
        cls, phones: Sequence[str], fillers: Sequence[str], lengths: Sequence[int]
    ) -> "Hmm":
        """An HMM of `lengths[p]` states for each phone, with states numbered in order."""
        sizes = torch.tensor(lengths)
        places = torch.arange(max(lengths))
        sequences = (sizes.cumsum(0) - sizes)[:, None] + places
        return cls(
            phones,
            fillers,
            torch.zeros(len(phones)),
            torch.arange(len(phones)).expand(len(WordPosition), -1)[..., None, None],
            sequences.masked_fill(places >= sizes[:, None], NO_STATE),
            torch.full((sum(lengths), 1), 0.5),
        )

    @property
    def num_states(self) -> int:
        return len(self.exit_probs)

    def state_phones(self) -> Tensor:
        """(N,) int64: the phone of each tied state."""
        phones = torch.arange(len(self.phones), device=self.tying.device)
        of_sequence = phones.new_zeros(len(self.sequences))
        of_sequence[self.tying.long()] = phones[:, None, None].expand_as(self.tying)
        return self._per_state(of_sequence[:, None])

    def state_places(self) -> Tensor:
        """(N,) int64: 0 for a state that begins a phone, 1 for one that comes next, and so on."""
        return self._per_state(torch.arange(self.sequences.shape[1], device=self.tying.device))

    def filler_states(self) -> Tensor:
        """(N,) bool: the states of silence and noises."""
        is_filler = [phone in self.fillers for phone in self.phones]
        return torch.tensor(is_filler, device=self.tying.device)[self.state_phones()]

    def _per_state(self, values: Tensor) -> Tensor:
        table = values.new_zeros(self.num_states + 1)  # padding lands in the spare last place
        table[self.sequences.long()] = values.expand_as(self.sequences)
        return table[:-1]

    def to_arrays(self) -> Arrays:
        tensors = {name: tensor.cpu().numpy() for name, tensor in self.state_dict().items()}
        return {
            "phones": pack_strings(self.phones),
            "fillers": pack_strings(self.fillers),
            **tensors,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Hmm":
        names = ("context_classes", "tying", "sequences", "exit_probs")
        return cls(
            unpack_strings(arrays["phones"]),
            unpack_strings(arrays["fillers"]),
            *(torch.from_numpy(arrays[name]) for name in names),
        )
