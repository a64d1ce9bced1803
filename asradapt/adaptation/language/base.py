"""The interface of language adaptation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

import torch

from asradapt.adaptation.language.counts import WordCounts
from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel
from asradapt.language.ngram import BackoffNgram
from asradapt.runtime.cache import content_key

_Module = TypeVar("_Module", bound=torch.nn.Module)


class LanguageAdaptation(torch.nn.Module, ABC):
    """A model and weighted word counts -> an adapted model. Override `forward`."""

    def prepare(self, model: LanguageModel) -> None:
        """Do the slow work that depends on the model alone, before the first talk."""

    @abstractmethod
    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        """A model with the same vocabulary; `model` itself if there are no counts.

        `model` is never changed. The counts hold its ids, and are on its device.
        """


class LanguageChain(LanguageAdaptation):
    """Several adaptations, each applied to the result of the one before."""

    def __init__(self, steps: Iterable[LanguageAdaptation]) -> None:
        super().__init__()
        self.steps = torch.nn.ModuleList(steps)

    def prepare(self, model: LanguageModel) -> None:
        for step in self.steps:
            if isinstance(step, LanguageAdaptation):
                step.prepare(model)

    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        for step in self.steps:
            model = step(model, counts)
        return model


class Derived(Generic[_Module]):
    """Keeps what `build` makes from a model's first n-gram, which adaptation leaves in place."""

    def __init__(self, build: Callable[[BackoffNgram], _Module]) -> None:
        self._build = build
        self._latest: tuple[BackoffNgram, torch.device, _Module] | None = None

    def of(self, model: LanguageModel) -> _Module:
        ngram = next((part for part in model.modules() if isinstance(part, BackoffNgram)), None)
        if ngram is None:
            raise AsrAdaptError(
                f"this adaptation needs a back-off n-gram, and {type(model).__name__} holds none"
            )
        latest = self._latest
        if latest is None or latest[0] is not ngram or latest[1] != ngram.device:
            latest = self._latest = ngram, ngram.device, self._build(ngram).to(ngram.device)
        return latest[2]


def ngram_key(model: BackoffNgram) -> str:
    return content_key(*model.to_arrays().values())


def checked_share(name: str, share: float) -> float:
    if not 0 <= share < 1:
        raise AsrAdaptError(f"{name} must be at least 0 and below 1, not {share}")
    return share


def checked_count(name: str, count: float) -> float:
    if not count > 0:
        raise AsrAdaptError(f"{name} must be above 0, not {count}")
    return count
