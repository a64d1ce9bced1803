"""Composes a command's configuration with Hydra, and runs it once or as a sweep."""

import importlib
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asradapt.cli.arguments import hydra_arguments
from asradapt.cli.mistakes import explained
from asradapt.errors import AsrAdaptError

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""Inside the package in a wheel, and beside it in a checkout."""


def launch(command: str, arguments: Sequence[str]) -> int:
    """Calls `asradapt.cli.<command>.run(config)`, which returns a summary or None."""
    arguments = hydra_arguments(arguments)
    if command == "train":
        arguments = [re.sub("^experiment=", "training=", argument) for argument in arguments]
    # The user's own classes lie in the working directory or beside their experiment files.
    folders = [after for flag, after in pairwise(arguments) if flag in ("--config-dir", "-cd")]
    sys.path += [str(Path(folder).resolve()) for folder in (*folders, ".")]
    summaries: dict[str, dict[str, Any]] = {}
    errors: list[Exception] = []

    def task(config: DictConfig) -> None:
        # Hydra would add lines of its own to an error that passed through it.
        try:
            run(config)
        except (AsrAdaptError, OSError, HydraException, OmegaConfBaseException) as error:
            errors.append(error)
            if int(os.environ.get("WORLD_SIZE", 1)) > 1:  # the others must not go on without us
                raise SystemExit(f"asradapt: {explained(error, CONFIG_FOLDER)}") from error

    def run(config: DictConfig) -> None:
        _check_common_settings(config)
        job = HydraConfig.get()
        if job.mode == RunMode.MULTIRUN and "output" in config:
            config.output = str(Path(config.output) / str(job.job.num)).replace("${", "\\${")
        if config.get("verbose"):
            logging.getLogger("asradapt").setLevel(logging.INFO)
        if command in ("transcribe", "train"):
            from asradapt.runtime import cluster

            sweep.enter_context(cluster.joined(config.device))
        summary = importlib.import_module(f"asradapt.cli.{command}").run(config)
        summaries["\0".join(job.overrides.task)] = summary or {}

    # Hydra reads the process's arguments, and prints and exits on an error unless told otherwise.
    try:
        with (
            ExitStack() as sweep,
            mock.patch.object(sys, "argv", [f"asradapt {command}", *arguments]),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        ):
            hydra.main(str(CONFIG_FOLDER), command, version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        errors.append(error)
    if len(summaries) > 1:
        from asradapt.cli.display import show_sweep

        show_sweep({tuple(key.split("\0")): summary for key, summary in summaries.items()})
    if errors:
        raise AsrAdaptError(explained(errors[0], CONFIG_FOLDER)) from errors[0]
    return int(any(summary.get("failed") for summary in summaries.values()))


def _check_common_settings(config: DictConfig) -> None:
    for key in "input", "output":
        if key in config and config[key] in (None, "", [], [""]):
            raise AsrAdaptError(f"{key}= is needed; see --help")
    for key in "adaptation", "decode", "segmenter":
        if key in config and not isinstance(config[key], DictConfig):
            raise AsrAdaptError(
                f"{key}={config[key]}: set one of its parts, as in {key}.NAME=VALUE"
            )
    for key in "allow_commands", "verbose":
        # Hydra reads "no" as a string, which would count as true.
        if not isinstance(config.get(key, False), bool):
            raise AsrAdaptError(f"{key}={config[key]}: give true or false")
    if type(share := config.get("topics_weight", 0)) not in (int, float) or not 0 <= share < 1:
        raise AsrAdaptError(f"topics_weight={share}: give a number from 0 to below 1")
    # The `topics: ???` of an experiment does not replace the null before it.
    target = OmegaConf.select(config, "language._target_")
    if str(target).endswith(".TopicClasses") and config.language.get("topics") is None:
        raise AsrAdaptError("topics= is needed for topic classes: give a folder of documents")
    if type(depth := config.get("grammar_depth", 0)) is not int:
        raise AsrAdaptError(f"grammar_depth={depth}: give a whole number")
