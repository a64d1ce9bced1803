"""Trains `LearnedWeighting` and the priors through the acoustic update; see README.md."""

import argparse
import json
import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
import torch
import yaml

from asradapt import RecognisedSegment
from asradapt.alignment.alignable import alignable
from asradapt.cli.assembly import build_transcriber
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.runtime.storage import write_text
from asradapt.training.corpora import read_librispeech
from asradapt.training.corpus import TrainingUtterance
from asradapt.weighting.learned import EMBEDDED, FORMAT_VERSION
from recipes.learned_weighting.examples import examples_of
from recipes.learned_weighting.learner import PARTS, Learner

UPDATES = "best"
_HEADER = f"# `{UPDATES}` with the priors that recipes/learned_weighting trained.\n"
_WEIGHT_DECAY = 0.2


def train(
    learner: Learner, speakers: Sequence[list[RecognisedSegment]], epochs: int, rate: float
) -> None:
    groups: list[dict[str, Any]] = [
        {"params": learner.networks.parameters(), "weight_decay": _WEIGHT_DECAY},
        {"params": [learner.log_priors], "weight_decay": 0.0},
    ]
    optimiser = torch.optim.AdamW(groups, rate, betas=(0.8, 0.98))
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, epochs * len(speakers))
    generator = random.Random(0)
    for epoch in range(epochs):
        total = 0.0
        for examples in generator.sample(speakers, len(speakers)):
            loss = learner(examples, epoch % PARTS)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += 100 * loss.item() / len(speakers)
        print(f"epoch {epoch + 1}, part {epoch % PARTS}: expected WER {total:.2f}%", flush=True)


def choose(corpus: Path, seconds: float) -> list[list[TrainingUtterance]]:
    """The first `seconds` of each speaker who has that much."""
    chosen: dict[str, list[TrainingUtterance]] = defaultdict(list)
    heard: dict[str, float] = defaultdict(float)
    for utterance in read_librispeech(corpus).utterances:
        speaker = utterance.source.name.partition("-")[0]
        if heard[speaker] < seconds:
            chosen[speaker].append(utterance)
            heard[speaker] += utterance.duration()
    return [chosen[speaker] for speaker in sorted(chosen) if heard[speaker] >= seconds]


def write(learner: Learner, step_names: Sequence[str], weights: Path, steps: Path) -> None:
    """The file that `LearnedWeighting` reads, and one for `acoustic=` with the priors."""
    priors: dict[str, dict[str, float]] = {}
    for (place, name), prior in zip(learner.priors, learner.log_priors.exp().tolist(), strict=True):
        priors.setdefault(step_names[place], {})[name] = float(f"{prior:.3g}")
    networks = {
        name: {
            key: tensor.double().round(decimals=3).tolist()
            for key, tensor in network.state_dict().items()
        }
        for name, network in learner.networks.items()
    }
    content = {"format_version": FORMAT_VERSION, "priors": priors, "networks": networks}
    write_text(weights, json.dumps(content) + "\n")
    settings = yaml.safe_dump({"defaults": [UPDATES, "_self_"], **priors}, sort_keys=False)
    write_text(steps, _HEADER + settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="LibriSpeech's train-clean-5")
    parser.add_argument("--weights", type=Path, default=EMBEDDED)
    parser.add_argument("--priors", type=Path, default=CONFIG_FOLDER / "acoustic/learned.yaml")
    parser.add_argument("--seconds", type=float, default=300.0, help="of each speaker")
    parser.add_argument("--epochs", type=int, default=12)
    parser.add_argument("--rate", type=float, default=0.02)
    options = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # the gradients of unlikely Gaussians are tiny, and slow
    with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        config = hydra.compose("transcribe", [f"acoustic={UPDATES}", "search=cpu", "jobs=1"])
    transcriber = build_transcriber(config)
    chosen = choose(options.corpus, options.seconds)
    if not chosen:
        parser.error(f"no speaker has {options.seconds:.0f} s of speech")
    words = (word for own in chosen for utterance in own for word in utterance.words)
    decoder = alignable(transcriber.decoder, words, transcriber.pronouncer)[0]
    with torch.no_grad():
        speakers = [examples_of(own, decoder) for own in chosen]
    print(f"{len(speakers)} speakers", flush=True)

    learner = Learner(transcriber.adaptation.acoustic)
    train(learner, speakers, options.epochs, options.rate)
    write(learner, list(config.acoustic), options.weights, options.priors)


if __name__ == "__main__":
    main()
