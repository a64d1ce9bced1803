"""From a corpus to a model: runs the stages, with a checkpoint after every iteration."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from filelock import FileLock, Timeout

from asradapt.acoustic.hmm import Hmm
from asradapt.audio.source import Failure
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon.lexicon import Lexicon
from asradapt.runtime import cluster
from asradapt.runtime.cache import content_key
from asradapt.runtime.locks import acquire_if_possible
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import Workers
from asradapt.search.engine import Engine
from asradapt.search.speech_model import SpeechModel
from asradapt.training.base import Stage
from asradapt.training.checkpoints import Checkpoints
from asradapt.training.corpus import Corpus, TrainingUtterance
from asradapt.training.data import TrainingData
from asradapt.training.feature_store import module_key
from asradapt.training.language import SILENCE, LanguageTraining, UnitSpeller
from asradapt.training.mixtures import flat_mixtures
from asradapt.training.pronunciations import with_probabilities_of
from asradapt.training.state import TrainingState

_LONGEST_UTTERANCE: Seconds = 120.0


@dataclass(frozen=True)
class Progress:
    """One finished iteration, the `step`-th of `steps` in the whole run; both count from 1."""

    stage: str
    iteration: int
    step: int
    steps: int
    state: TrainingState
    unaligned: int
    seconds: Seconds


@dataclass(frozen=True)
class Trained:
    """A model, how many utterances it could use, and why it left out the others."""

    model: SpeechModel
    utterances: int
    skipped: Sequence[Failure]


class Trainer:
    """Runs named stages in order. Given the same `work` folder, it goes on where it stopped.

    Args:
        chunk_seconds: the speech that one thread holds at a time.
        aligner: start from this model's HMMs and mixtures, which take `front_end`'s features.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        stages: dict[str, Stage],
        work: Path,
        engine: Engine,
        *,
        device: torch.device | None = None,
        seed: int = 0,
        chunk_seconds: Seconds = 600.0,
        aligner: SpeechModel | None = None,
    ) -> None:
        for part, kind in [(front_end, FrontEnd), *((stage, Stage) for stage in stages.values())]:
            if not isinstance(part, kind):
                raise AsrAdaptError(f"{type(part).__name__} is not a subclass of {kind.__name__}")
        if not stages:
            raise AsrAdaptError("there are no stages to run")
        if not (isinstance(seed, int) and 0 <= seed < 2**32):
            raise AsrAdaptError(f"seed={seed}: give a whole number from 0 to 2**32 - 1")
        if not (isinstance(chunk_seconds, int | float) and chunk_seconds > 0):
            raise AsrAdaptError(f"chunk_seconds={chunk_seconds}: give a number above 0")
        self._device = device or torch.device("cpu")
        self._front_end, self._stages = front_end.to(self._device), stages
        self._work, self._engine = work, engine
        self._seed, self._chunk_seconds, self._aligner = seed, chunk_seconds, aligner

    @torch.no_grad()
    def train(
        self,
        corpus: Corpus,
        units: UnitSpeller,
        language: LanguageTraining | None,
        workers: Workers,
        report: Callable[[Progress], None] = lambda _progress: None,
    ) -> Trained | None:
        """Every rank calls this; only the first hears of progress and gets the result.

        Without `language`, the model keeps the lexicon and the n-gram of the aligner.
        """
        for stage in self._stages.values():
            stage.fetch()
        corpus, lexicon = units.read(corpus), units.of_transcripts()
        utterances, durations, skipped = _usable(corpus, lexicon, workers)
        data = TrainingData(
            utterances,
            durations,
            self._front_end,
            self._work,
            self._engine,
            seed=self._seed,
            chunk_seconds=self._chunk_seconds,
            mapper=workers.map,
            jobs=workers.jobs,
        )
        with _exclusive(self._work):
            state = self._run_stages(self._untrained(utterances, lexicon), data, report)
            if cluster.rank() > 0:
                return None
            unaligned = data.unaligned(state)
        if language is None:
            known = state.model if self._aligner is None else self._aligner
            lexicon, ngram = known.lexicon, known.language_model
        else:
            transcripts = [utterance.words for utterance in corpus.utterances if utterance.words]
            lexicon, ngram = language.train(transcripts, units, state.model.hmm.phones)
            lexicon = with_probabilities_of(state.model.lexicon, lexicon)
        model = state.model.replace(lexicon=lexicon, language_model=ngram).to(self._device)
        return Trained(model, len(utterances) - len(unaligned), [*skipped, *unaligned])

    def _untrained(self, utterances: Sequence[TrainingUtterance], lexicon: Lexicon) -> SpeechModel:
        unigram = train_ngram((utterance.words for utterance in utterances), order=1)
        lexicon = Lexicon.from_pronunciations(
            e for e in lexicon.entries() if e.word in unigram.vocabulary
        )
        if self._aligner is not None:
            return self._aligner.replace(lexicon=lexicon, language_model=unigram).to(self._device)
        phones = [SILENCE, *lexicon.phones]
        hmm = Hmm.context_independent(phones, [SILENCE], [1] * len(phones))
        dim = self._front_end.feature_size()
        mixtures = flat_mixtures(hmm, torch.zeros(dim), torch.ones(dim))
        return SpeechModel(self._front_end, mixtures, hmm, lexicon, unigram).to(self._device)

    def _run_stages(
        self, model: SpeechModel, data: TrainingData, report: Callable[[Progress], None]
    ) -> TrainingState:
        # A step is named after all that comes before it, so a change redoes only what follows.
        key = start = content_key(data.key, *model.lexicon.to_arrays().values())
        if self._aligner is not None:
            key = start = content_key(key, module_key(model.acoustic_model), module_key(model.hmm))
        steps = []
        for name, stage in self._stages.items():
            key = content_key(key, module_key(stage))
            steps += [
                (name, iteration, f"{key}-{iteration}") for iteration in range(stage.iterations)
            ]
        checkpoints = Checkpoints(self._work, self._device)
        done = max(
            (at + 1 for at, (*_, step) in enumerate(steps) if step in checkpoints), default=0
        )
        # This refuses a front end that a bundle cannot hold, before the long work.
        checkpoints.save(TrainingState(model, start), None)
        data.extract_features(self._device)
        state = checkpoints.load(steps[done - 1][-1] if done else start)

        for number, (name, iteration, step) in enumerate(steps[done:], start=done + 1):
            started, stage = time.monotonic(), self._stages[name].to(self._device)
            result = stage(replace(state, step=step), data, iteration)
            if not isinstance(result, TrainingState):
                raise AsrAdaptError(
                    f"stage {name} returned a {type(result).__name__}, not a TrainingState"
                )
            result.model.check()
            checkpoints.save(result, replacing=state.step if iteration else None)
            # Going on from the file gives all ranks, and a resumed run, the same numbers.
            state = checkpoints.load(step)
            if cluster.rank() == 0:
                unaligned, seconds = len(data.unaligned(state)), time.monotonic() - started
                report(
                    Progress(name, iteration + 1, number, len(steps), result, unaligned, seconds)
                )
            cluster.wait_for_all()
        return state


def _usable(
    corpus: Corpus, lexicon: Lexicon, workers: Workers
) -> tuple[list[TrainingUtterance], list[Seconds], list[Failure]]:
    utterances, durations, skipped = [], [], []
    measured = workers.map(TrainingUtterance.duration, corpus.utterances)
    for utterance, duration in zip(corpus.utterances, measured, strict=True):
        if not utterance.words:
            reason = "has no words"
        elif unknown := [word for word in utterance.words if word not in lexicon]:
            reason = f"{unknown[0]!r} has no pronunciation; give one in lexicon="
        elif duration > _LONGEST_UTTERANCE:
            reason = (
                f"lasts over {_LONGEST_UTTERANCE:.0f} s; give its text with times, as STM or SRT"
            )
        else:
            utterances.append(utterance)
            durations.append(duration)
            continue
        skipped.append(Failure(utterance.name, reason))
    skipped += corpus.failures
    if not utterances:
        first = "".join(f"; the first, {each.input}: {each.reason}" for each in skipped[:1])
        raise AsrAdaptError(f"the corpus has no usable utterance{first}")
    return utterances, durations, skipped


@contextmanager
def _exclusive(work: Path) -> Iterator[None]:
    """Two runs in one folder would clear away each other's alignments."""
    lock = FileLock(work / "lock")
    try:
        if cluster.rank() == 0:
            work.mkdir(parents=True, exist_ok=True)
            acquire_if_possible(lock, wait=False)
    except Timeout:
        raise AsrAdaptError(f"{work}: another run is training here") from None
    except OSError as error:
        raise AsrAdaptError(f"{work}: cannot be written: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()
