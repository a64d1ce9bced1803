"""Trains `LearnedWeighting` and the priors through the acoustic update; see README.md."""

import argparse
import math
import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import hydra
import torch
import yaml
from omegaconf import DictConfig
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.statistics import StatePosteriors, accumulate, state_log_likelihoods
from asradapt.cli.assembly import build_transcriber
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.pipeline.recipe import Adaptation
from asradapt.pipeline.supervision import alignable
from asradapt.search.decoder import Decoder
from asradapt.search.losses import expected_cost
from asradapt.storage import atomic_path
from asradapt.training.corpora import read_librispeech
from asradapt.training.corpus import TrainingUtterance
from asradapt.weighting.learned import LearnedWeighting
from recipes.learned_weighting.examples import Example, examples_of

EXPERIMENT = "acoustic"
PARTS = 3
"""A speaker's utterances are dealt into parts: one takes the loss, and the others adapt."""
HEADER = "# Written by recipes/learned_weighting/train.py.\n"


class Learner(torch.nn.Module):
    """The weighting, and the logarithm of every prior of `adaptation`'s updates."""

    def __init__(self, decoder: Decoder, adaptation: Adaptation) -> None:
        super().__init__()
        self.decoder, self.updates = decoder, adaptation.acoustic
        self.weighting = LearnedWeighting()
        self.priors = [
            (place, name)
            for place, update in enumerate(self.updates)
            for name, value in vars(update).items()
            if name.endswith("prior") and value
        ]
        logs = [math.log(getattr(self.updates[place], name)) for place, name in self.priors]
        self.log_priors = torch.nn.Parameter(torch.tensor(logs))

    def forward(self, unlabelled: Sequence[Example], labelled: Sequence[Example]) -> Tensor:
        """The expected word error rate on `labelled`, after adapting on `unlabelled`."""
        for (place, name), prior in zip(self.priors, self.log_priors.exp(), strict=True):
            setattr(self.updates[place], name, prior)
        features = torch.cat([example.features for example in unlabelled])
        labels = StatePosteriors.joined(
            [example.labels for example in unlabelled], [len(e.features) for e in unlabelled]
        ).weighted(self.weighting.of_cues(torch.cat([example.cues for example in unlabelled])))
        model = cast(GaussianMixtures, self.decoder.acoustic_model)
        for update in self.updates:
            needs = {"components": update.uses_components, "for_fmllr": update.transforms_features}
            model = update(model, accumulate(model, features, labels, **needs))

        lattices = [example.lattice for example in labelled]
        cells = StatePosteriors.joined(
            [StatePosteriors(paths.frames, paths.states, paths.states) for paths in lattices],
            [len(example.features) for example in labelled],
        )
        features = torch.cat([example.features for example in labelled])
        scores = state_log_likelihoods(model, features, cells.frames, cells.states)
        by_lattice = scores.split([len(paths.frames) for paths in lattices])
        cost = expected_cost(self.decoder.engine, lattices, [e.costs for e in labelled], by_lattice)
        return 1 + cost / sum(example.num_words for example in labelled)


def split(examples: Sequence[Example], part: int) -> tuple[list[Example], Sequence[Example]]:
    return [e for at, e in enumerate(examples) if at % PARTS != part], examples[part::PARTS]


@torch.no_grad()
def expected_wer(learner: Learner, speakers: Sequence[Sequence[Example]]) -> float:
    rates = [learner(*split(examples, part)) for examples in speakers for part in range(PARTS)]
    return 100 * float(torch.stack(rates).mean())


def train(
    learner: Learner, speakers: Sequence[Sequence[Example]], epochs: int, rate: float
) -> None:
    optimiser = torch.optim.Adam(learner.parameters(), rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, epochs * len(speakers))
    generator = random.Random(0)
    for epoch in range(epochs):
        total = 0.0
        for examples in generator.sample(speakers, len(speakers)):
            loss = learner(*split(examples, epoch % PARTS))
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += 100 * loss.item() / len(speakers)
        print(f"epoch {epoch + 1}, part {epoch % PARTS}: expected WER {total:.2f}%", flush=True)


def choose(corpus: Path, count: int, seconds: float) -> list[list[TrainingUtterance]]:
    """The first `seconds` of each of the first `count` speakers who have that much."""
    chosen: dict[str, list[TrainingUtterance]] = defaultdict(list)
    heard: dict[str, float] = defaultdict(float)
    for utterance in read_librispeech(corpus).utterances:
        speaker = utterance.source.name.partition("-")[0]
        if heard[speaker] < seconds:
            chosen[speaker].append(utterance)
            heard[speaker] += utterance.duration()
    return [chosen[speaker] for speaker in sorted(chosen) if heard[speaker] >= seconds][:count]


def write(learner: Learner, config: DictConfig, folder: Path) -> None:
    values = {
        name: tensor.double().round(decimals=3).tolist()
        for name, tensor in learner.weighting.state_dict().items()
    }
    names = [name for name, update in config.acoustic.items() if update]
    priors: dict[str, dict[str, float]] = {}
    for (place, name), prior in zip(learner.priors, learner.log_priors.exp().tolist(), strict=True):
        priors.setdefault(names[place], {})[name] = round(prior, 1)
    target = f"{LearnedWeighting.__module__}.{LearnedWeighting.__name__}"
    defaults = [EXPERIMENT, {"override /weighting": "learned"}, "_self_"]
    for group, header, content in (
        ("weighting", HEADER, {"_target_": target, "values": values}),
        (
            "experiment",
            f"# @package _global_\n{HEADER}",
            {"defaults": defaults, "acoustic": priors},
        ),
    ):
        text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
        with atomic_path(folder / group / "learned.yaml") as partial:
            partial.write_text(header + text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="LibriSpeech's train-clean-5")
    parser.add_argument("--output", type=Path, default=CONFIG_FOLDER)
    parser.add_argument("--speakers", type=int, default=12, help="to train on")
    parser.add_argument("--held-out", type=int, default=4, help="more speakers, to report on")
    parser.add_argument("--seconds", type=float, default=180.0, help="of each speaker")
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--rate", type=float, default=0.05)
    options = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # the gradients of unlikely Gaussians are tiny, and slow
    with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        config = hydra.compose("transcribe", [f"experiment={EXPERIMENT}", "search=cpu", "jobs=1"])
    transcriber = build_transcriber(config)
    wanted = options.speakers + options.held_out
    chosen = choose(options.corpus, wanted, options.seconds)
    if len(chosen) < wanted:
        parser.error(f"only {len(chosen)} speakers have {options.seconds:.0f} s of speech")
    words = (word for own in chosen for utterance in own for word in utterance.words)
    decoder = alignable(transcriber.decoder, words, transcriber.pronouncer)[0]
    with torch.no_grad():
        speakers = [examples_of(own, decoder, transcriber.adaptation.labels) for own in chosen]

    learner, held_out = Learner(decoder, transcriber.adaptation), speakers[options.speakers :]
    before = expected_wer(learner, held_out)
    train(learner, speakers[: options.speakers], options.epochs, options.rate)
    write(learner, config, options.output)
    after = expected_wer(learner, held_out)
    print(f"held-out speakers: expected WER {before:.2f}% with equal weights, {after:.2f}% learned")


if __name__ == "__main__":
    main()
