"""`asradapt score`."""

from pathlib import Path

from omegaconf import DictConfig

from asradapt.cli.display import rate_heading, show_table
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.bootstrap import paired_bootstrap
from asradapt.evaluation.scoring import ErrorCounts, score_paths
from asradapt.language.base import Vocabulary
from asradapt.lexicon.word_reader import WordReader


def run(config: DictConfig) -> None:
    reference = Path(str(config.reference))
    to_words = None if config.english else WordReader(Vocabulary([]), english=False)
    counts = score_paths(reference, Path(str(config.hypothesis)), config.unit, to_words)
    named = [*counts.items(), ("total", sum(counts.values(), ErrorCounts()))]
    columns = (
        "reference_length",
        "substitutions",
        "deletions",
        "insertions",
        "correct_rate",
        "accuracy",
        "wer",
    )
    show_table(
        (
            "Recording",
            f"{config.unit.capitalize()}s",
            "Sub",
            "Del",
            "Ins",
            "Correct %",
            "Accuracy %",
            rate_heading(config.unit),
        ),
        ([name, *(getattr(row, column) for column in columns)] for name, row in named),
    )
    if config.against is not None:
        others = score_paths(reference, Path(str(config.against)), config.unit, to_words)
        if others.keys() != counts.keys() or len(counts) < 2:
            raise AsrAdaptError(
                f"{config.against}: a comparison needs the same two or more recordings"
            )
        found = paired_bootstrap([others[name] for name in counts], list(counts.values()))
        print(
            f"Against {config.against}: {found.difference:+.2f} points, 95% interval "
            f"{found.low:+.2f} to {found.high:+.2f} (paired bootstrap over recordings)"
        )
