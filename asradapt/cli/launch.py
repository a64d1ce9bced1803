"""Composes a command's configuration with Hydra, and runs it once or as a sweep."""

import importlib
import logging
import os
import re
import sys
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from asradapt.cli.arguments import hydra_arguments
from asradapt.cli.checks import check_settings
from asradapt.cli.config_files import CONFIG_FOLDER, forgiving_files
from asradapt.cli.mistakes import explained, is_from_hydra
from asradapt.errors import AsrAdaptError

_MISTAKES = (AsrAdaptError, OSError, HydraException, OmegaConfBaseException)
_held: dict[str, ExitStack] = {}
"""For each launch of this process, what stays open from one job of a sweep to the next."""


@dataclass
class _Outcome:
    """How a job ended. A launcher may have run it in another process, from which this comes."""

    overrides: tuple[str, ...]
    is_remote: bool
    summary: dict[str, Any] = field(default_factory=dict)
    error: str | None = None


def launch(command: str, arguments: Sequence[str]) -> int:
    """Calls `asradapt.cli.<command>.run(config)`, which returns a summary or None."""
    arguments = hydra_arguments(arguments)
    if command == "train":
        arguments = [re.sub("^experiment=", "training=", argument) for argument in arguments]
    # The user's own classes lie in the working directory or beside their experiment files.
    given = [after for flag, after in pairwise(arguments) if flag in ("--config-dir", "-cd")]
    folders = [str(Path(folder).resolve()) for folder in (*given, ".")]
    name = uuid.uuid4().hex
    outcomes: list[_Outcome] = []

    def task(config: DictConfig) -> _Outcome:
        sys.path += [folder for folder in folders if folder not in sys.path]
        outcomes.append(_run_job(command, config, _held.get(name)))
        return outcomes[-1]

    def multirun(*arguments: Any, **keywords: Any) -> None:
        # `hydra.main` drops what the jobs of a sweep return.
        if isinstance(batches := sweep(*arguments, **keywords), list):
            outcomes[:] = (job.return_value for job in chain.from_iterable(batches))

    sweep = Hydra.multirun
    # Hydra reads the process's arguments, and prints and exits on an error unless told otherwise.
    try:
        with (
            ExitStack() as held,
            forgiving_files(),
            mock.patch.dict(_held, {name: held}),
            mock.patch.object(Hydra, "multirun", multirun),
            mock.patch.object(sys, "argv", [f"asradapt {command}", *arguments]),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        ):
            hydra.main(str(CONFIG_FOLDER), command, version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
        if not is_from_hydra(error):
            raise
        raise AsrAdaptError(explained(error, CONFIG_FOLDER, given)) from error
    _show(outcomes)
    return int(any(outcome.error or outcome.summary.get("failed") for outcome in outcomes))


def _run_job(command: str, config: DictConfig, held: ExitStack | None) -> _Outcome:
    """`held` is None in a launcher's own worker."""
    job = HydraConfig.get()
    outcome = _Outcome(tuple(job.overrides.task), is_remote=held is None)
    if outcome.is_remote:
        logging.basicConfig(format="asradapt: %(message)s")
    # Hydra would add lines of its own to an error that passed through it.
    try:
        check_settings(command, config, job.runtime)  # type: ignore[arg-type]
        if job.mode == RunMode.MULTIRUN and "output" in config:
            config.output = str(Path(config.output) / str(job.job.num)).replace("${", "\\${")
        if config.get("verbose"):
            logging.getLogger("asradapt").setLevel(logging.INFO)
        with ExitStack() as own:
            if command in ("transcribe", "train"):
                from asradapt.runtime import cluster

                (held or own).enter_context(cluster.joined(config.device))
            outcome.summary = importlib.import_module(f"asradapt.cli.{command}").run(config) or {}
    except _MISTAKES as error:
        outcome.error = explained(error, CONFIG_FOLDER)
        if int(os.environ.get("WORLD_SIZE", 1)) > 1:  # the others must not go on without us
            raise SystemExit(f"asradapt: {outcome.error}") from error
    return outcome


def _show(outcomes: Sequence[_Outcome]) -> None:
    """A sweep's table, and each problem that has not yet reached this terminal."""
    if len(outcomes) > 1:
        from asradapt.cli.display import show_sweep

        show_sweep([(job.overrides, None if job.error else job.summary) for job in outcomes])
    for number, outcome in enumerate(outcomes):
        failures = outcome.summary.get("failed", ()) if outcome.is_remote else ()
        problems = [f"{failure['input']}: {failure['reason']}" for failure in failures]
        which = f"run {number}: " if len(outcomes) > 1 else ""
        for problem in [outcome.error] if outcome.error else problems:
            print(f"asradapt: {which}{problem}", file=sys.stderr)
