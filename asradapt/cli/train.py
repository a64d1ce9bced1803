"""`asradapt train`."""

import inspect
import json
import sys
import time
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.cli.assembly import build, optional_path
from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model, save_model
from asradapt.runtime import cluster
from asradapt.runtime.devices import checked_device
from asradapt.runtime.storage import write_text
from asradapt.runtime.workers import Workers
from asradapt.search.engines import make_engine
from asradapt.training.corpus import Corpus
from asradapt.training.language import LanguageTraining, UnitSpeller
from asradapt.training.trainer import Progress, Trainer

_FAILURES_SHOWN = 5


def run(config: DictConfig) -> dict[str, Any]:
    started, output = time.monotonic(), Path(str(config.output))
    work = optional_path(config.work) or output.absolute().with_name(
        f"{output.resolve().name}.work"
    )
    if output.is_file():
        raise AsrAdaptError(f"{output}: is a file, but a bundle is a folder")
    if not (isinstance(config.language_weight, int | float) and config.language_weight > 0):
        raise AsrAdaptError(f"language_weight={config.language_weight}: give a number above 0")
    device = checked_device(config.device)
    stages, head_stages = (
        {name: build(stage) for name, stage in group.items() if stage}
        for group in (config.stages, config.head_stages)
    )
    language: LanguageTraining | None = LanguageTraining(optional_path(config.text), **config.ngram)
    # Graphs for alignment are so small that, on a CPU, the built-in engine is the quicker by far.
    search = "cpu" if config.search == "auto" and device.type == "cpu" else config.search
    with Workers(config.jobs) as workers, closing(make_engine(search, workers.jobs)) as engine:
        settings = {"device": device, "seed": config.seed, "chunk_seconds": config.chunk_seconds}
        trainer = Trainer(build(config.front_end), stages | head_stages, work, engine, **settings)
        corpus = _read_corpus(config)
        if head_stages and _embedded_model_aligns(config, corpus):
            aligner = load_model()
            trainer = Trainer(
                aligner.front_end, head_stages, work, engine, aligner=aligner, **settings
            )
            language = None if config.text is None else language
        if cluster.rank() == 0:
            write_text(work / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
            print(
                f"{len(corpus.utterances)} utterances; features and checkpoints go to {work}",
                flush=True,
            )
        units = UnitSpeller(corpus, lexicon=optional_path(config.lexicon), **config.units)
        with closing(_Log(work / "tensorboard")) as log:
            trained = trainer.train(corpus, units, language, workers, log.report)
    if trained is None:
        return {}

    name, weight = output.resolve().name, float(config.language_weight)
    save_model(trained.model.replace(name=name, language_weight=weight), output)
    summary = {
        "engine": engine.name,
        "device": str(device),
        "wall_seconds": round(time.monotonic() - started, 2),
        "utterances": trained.utterances,
        "skipped": [asdict(failure) for failure in trained.skipped],
        **units.summary(),
    }
    write_text(output / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
    write_text(output / "training.json", json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
    for failure in trained.skipped[:_FAILURES_SHOWN]:
        print(f"asradapt: {failure.input}: {failure.reason}", file=sys.stderr)
    skipped = len(trained.skipped)
    print(f"Trained on {trained.utterances} utterances; {skipped} skipped (see training.json)")
    print(f"The bundle is {output}")
    return summary


def _embedded_model_aligns(config: DictConfig, corpus: Corpus) -> bool:
    """It can where the words are spelled in its own phones."""
    has_own_units = (
        config.lexicon is not None or corpus.pronunciations or config.units.kind != "phones"
    )
    return bool(config.embedded_aligner and not has_own_units)


def _read_corpus(config: DictConfig) -> Corpus:
    path = Path(str(config.corpus))
    if not path.exists():
        raise AsrAdaptError(f"{path}: there is no such corpus")
    read = build(config.reader, _partial_=True)
    if "allow_commands" in inspect.signature(read).parameters:
        read = partial(read, allow_commands=config.allow_commands)
    corpus: Corpus = read(path)
    given = [] if config.held_out is None else config.held_out
    held_out = {str(name) for name in (given if OmegaConf.is_list(given) else [given])}
    if unknown := held_out - {utterance.speaker for utterance in corpus.utterances}:
        raise AsrAdaptError(f"held_out: {path} has no speaker {min(unknown)!r}")
    return replace(corpus, utterances=[u for u in corpus.utterances if u.speaker not in held_out])


class _Log:
    """A line on the terminal and points for TensorBoard, for each iteration."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writer: Any = None

    def report(self, progress: Progress) -> None:
        from tensorboard.summary import Writer

        mixtures, objective = progress.state.mixtures, progress.state.objective
        states, gaussians = len(mixtures.weights), int((mixtures.weights > 0).sum())
        measured = "" if objective is None else f"{objective:.3f} a frame, "
        print(
            f"[{progress.step}/{progress.steps}] {progress.stage} {progress.iteration}: {measured}"
            f"{states} states, {gaussians} Gaussians, {progress.unaligned} unaligned, "
            f"{progress.seconds:.1f} s",
            flush=True,
        )
        self._writer = self._writer or Writer(str(self._folder))
        add = partial(self._writer.add_scalar, step=progress.step)
        add("gaussians", gaussians)
        add("unaligned", progress.unaligned)
        if objective is not None:
            add(f"per_frame/{progress.stage}", objective)
        self._writer.flush()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
