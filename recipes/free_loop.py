"""Tsurumi and Nakagawa's comparison of labels: from an n-gram, from a free loop, and true ones.

Every row is recognised with the n-gram. Overrides are those of `asradapt transcribe`.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from compare import BASELINE, Comparison, error_table, markdown
from comparison_parts import CachingTranscriber
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.cli.language_files import UNIT_LOOP, with_grammar
from asradapt.errors import AsrAdaptError
from asradapt.search.decoder import Decoder

_RECIPE = Path(__file__).parent / "tsurumi1994" / "syllable_hmms" / "comparison.yaml"
_ROW = "free_loop_labels"


class _LoopLabelled(Adaptation):
    """The updates and folds of `plain`, on the labels of another decoder."""

    def __init__(self, plain: Adaptation, loop: Decoder) -> None:
        super().__init__(plain.acoustic, folds=plain.folds, iterations=plain.iterations)
        self._loop = loop

    def batch_posteriors(
        self, segments: Sequence[RecognisedSegment]
    ) -> list[StatePosteriors | None]:
        labels: list[StatePosteriors | None] = []
        for segment in segments:
            [found] = self._loop.recognise([segment.features], segment.acoustic_model)
            heard = found and replace(segment, hypothesis=found, decoder=self._loop)
            labels += super().batch_posteriors([heard]) if heard else [None]
        return labels


class FreeLoopTranscriber(CachingTranscriber):
    """Adapts on what a free loop of the model's units hears."""

    def __init__(self, decoder: Decoder, *arguments: Any, **options: Any) -> None:
        super().__init__(decoder, *arguments, **options)
        model, graph = with_grammar(decoder.model, UNIT_LOOP, 1, self.pronouncer)
        loop = Decoder(model, decoder.engine, decoder.settings, graph)
        self.adaptation = _LoopLabelled(self.adaptation, loop)


class _LabelComparison(Comparison):
    def config(self, name: str, *arguments: Any, **options: Any) -> DictConfig:
        config = super().config(name, *arguments, **options)
        if name == _ROW:
            config.transcriber._target_ = "free_loop.FreeLoopTranscriber"
        return config


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path, help="a folder of recordings")
    parser.add_argument("stm", type=Path, help="their segments and words")
    parser.add_argument("--output", type=Path, default=Path("outputs/free_loop"))
    options, overrides = parser.parse_known_args(arguments)
    recipe: Any = OmegaConf.to_container(OmegaConf.load(_RECIPE))
    methods, table = recipe["methods"], recipe["tables"]["labels"]
    methods |= {BASELINE: ["experiment=baseline"], _ROW: methods["ngram_labels"]}
    table["rows"].insert(1, _ROW)
    comparison = _LabelComparison(options.audio, options.stm, options.output, overrides)
    print(markdown("labels", error_table(comparison, table, methods)), end="")


if __name__ == "__main__":
    try:
        main()
    except (AsrAdaptError, HydraException) as error:
        sys.exit(f"free_loop.py: {error}")
