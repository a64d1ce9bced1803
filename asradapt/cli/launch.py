"""Composes a command's configuration with Hydra, and runs it once or as a sweep."""

import difflib
import importlib
import logging
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from asradapt.cli.arguments import hydra_arguments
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
    folders = [
        after for flag, after in zip(arguments, arguments[1:]) if flag in ("--config-dir", "-cd")
    ]
    sys.path += [str(Path(folder).resolve()) for folder in (*folders, ".")]
    summaries: dict[str, dict[str, Any]] = {}

    def task(config: DictConfig) -> None:
        job = HydraConfig.get()
        if job.mode == RunMode.MULTIRUN and "output" in config:
            config.output = str(Path(config.output) / str(job.job.num)).replace("${", "\\${")
        if config.get("verbose"):
            logging.getLogger("asradapt").setLevel(logging.INFO)
        if command in ("transcribe", "train"):
            from asradapt.pipeline.cluster import join_workers

            join_workers(config.device)
        summary = importlib.import_module(f"asradapt.cli.{command}").run(config)
        summaries["\0".join(job.overrides.task)] = summary or {}

    # Hydra reads the process's arguments, and prints and exits on an error unless told otherwise.
    try:
        with (
            mock.patch.object(sys, "argv", [f"asradapt {command}", *arguments]),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        ):
            hydra.main(str(CONFIG_FOLDER), command, version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        raise AsrAdaptError(_explained(error)) from error
    if len(summaries) > 1:
        from asradapt.cli.display import show_sweep

        show_sweep({tuple(key.split("\0")): summary for key, summary in summaries.items()})
    return int(any(summary.get("failed") for summary in summaries.values()))


def _explained(error: Exception) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, AsrAdaptError):
            return str(cause)
        cause = cause.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        group = "experiment" if group == "training" else group
        close = "".join(
            f" Did you mean {guess}?" for guess in difflib.get_close_matches(name, error.options, 1)
        )
        return f"there is no {group}={name}.{close} Choose from: {', '.join(error.options)}"
    if unknown := re.match(r"Could not override '(.*)'\.\nTo append", str(error)):
        return f"there is no setting {unknown[1]!r}; `--cfg job` lists them all"
    if missing := re.match(r"Missing mandatory value: (\S+)", str(error)):
        return f"{missing[1]}= is needed; see --help"
    return " ".join(str(error).split("\n\n")[0].split())
