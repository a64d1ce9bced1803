"""Lays out a paper's data, reruns its tables with 95% intervals, and draws its figures.

    python recipes/reproduce.py PAPER DATA [--output DIR] [OVERRIDE ...]

docs/papers.md says what DATA holds. The same command goes on from where it stopped. Overrides are
those of `asradapt transcribe`, and apply to every run.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from hydra.errors import HydraException
from reproduction.study import Study

from asradapt.errors import AsrAdaptError

PAPERS = ("nakagawa2005", "li2000", "lussier2004", "tsurumi1994", "oku2012")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument("data", type=Path, help="the folder that holds the corpora")
    parser.add_argument("--output", type=Path, default=Path("outputs/papers"))
    options, overrides = parser.parse_known_args(arguments)
    study = Study(options.paper, options.data, options.output, overrides)
    import_module(f"{options.paper}.tables").reproduce(study)
    print(f"The tables and figures are in {study.folder}")


if __name__ == "__main__":
    try:
        main()
    except (AsrAdaptError, HydraException) as error:
        sys.exit(f"reproduce.py: {error}")
