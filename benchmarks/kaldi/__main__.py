"""Kaldi and asradapt, trained on the same speech and text: errors and CPU time, on one core each.

Each side is trained once and kept in OUTPUT/kaldi, with what that cost; remove its folder there to
train it again. Both then decode the same segments in one run.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from asradapt.errors import AsrAdaptError
from benchmarks.kaldi.recipe import Kaldi, KeptCosts
from benchmarks.process import describe_machine, measure, run_main, say
from benchmarks.speed import Run, System, result_of, warm_up
from benchmarks.speed_report import report
from benchmarks.talks import add_data_options, chosen_talks, lay_out

_KALDI = "Kaldi"


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--source", type=Path, required=True, help="Kaldi's source folder")
    parser.add_argument("--programs", type=Path, help="the folder of Kaldi's programs")
    parser.add_argument("--corpus", type=Path, required=True, help="a LibriSpeech folder")
    parser.add_argument("--text", type=Path, required=True, help="documents for the trigram")
    parser.add_argument("--search", default="cpu", help="our engine")
    return parser.parse_args()


def main() -> None:
    arguments = _parse_arguments()
    for path in arguments.corpus, arguments.text:
        if not path.is_dir():
            raise AsrAdaptError(f"{path}: there is no such folder; give CORPUS= and TEXT=")
    talks, folder = chosen_talks(arguments), arguments.output.resolve() / "kaldi"
    kaldi, bundle = (
        Kaldi(arguments.source, arguments.programs, folder / "peer"),
        folder / "ours/model",
    )
    paths = (f"corpus={arguments.corpus.resolve()}", f"text={arguments.text.resolve()}")
    train = [sys.executable, "-m", "asradapt", "train", "experiment=librispeech", *paths, "jobs=1"]
    ours = KeptCosts(bundle.with_name("costs.json")).once(
        "our training", [*train, f"output={bundle}"]
    )
    theirs = kaldi.train(arguments.corpus, arguments.text)
    common = (f"search={arguments.search}", f"model={bundle}")
    systems = [
        System(common[0], experiment, "", (f"experiment={experiment}", *common))
        for experiment in ("baseline", "default")
    ]
    with tempfile.TemporaryDirectory() as temporary:
        scratch, runs = Path(temporary), {}
        warm_up(systems, talks[0], scratch)
        audio, stm = lay_out(talks, scratch / "talks")
        say("Decoding with Kaldi")
        costs = kaldi.decode(talks, scratch)
        for name, experiment in ("first", "baseline"), ("fmllr", "fMLLR"):
            runs[System(_KALDI, experiment, "", ())] = Run(stm, scratch / name, costs[name])
        for system in systems:
            say(f"Decoding with experiment={system.experiment}")
            output = scratch / system.experiment
            runs[system] = Run(stm, output, measure(system.command(audio, stm, output)))
        results = [result_of(system, [run], talks) for system, run in runs.items()]
    conditions = {
        "machine": describe_machine(),
        "talks": len(talks),
        "audio_seconds": round(sum(talk.seconds for talk in talks), 1),
        "kaldi_training_cpu_seconds": round(theirs.cpu_seconds),
        "our_training_cpu_seconds": round(ours.cpu_seconds),
    }
    report(results, conditions, folder, _KALDI)


if __name__ == "__main__":
    run_main(main)
