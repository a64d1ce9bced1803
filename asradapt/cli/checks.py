"""Checks of a composed configuration, made before any work."""

import importlib
import inspect
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.cli.config_files import CONFIG_FOLDER
from asradapt.cli.mistakes import (
    CHAINS,
    did_you_mean,
    experiment_with,
    first_cause,
    needs_step_name,
)
from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

_GROUPS = ("acoustic", "weighting", "language")
_PARTS = ("weighting", "language", "front_end", "acoustic_model", "language_model", "reader")
_OWN_FILES = {"train": ["train.yaml", "training/*.yaml"], "score": ["score.yaml"]}


def check_settings(command: str, config: DictConfig, runtime: DictConfig) -> None:
    """`runtime` is Hydra's account of the folders that it searched and the files that it chose."""
    _check_files_are_used(runtime)
    _warn_of_unused_keys(command, config)
    _check_values(config)
    plain: Any = OmegaConf.to_container(config)
    _check_structure(plain)
    for key, node in _targets("", plain):
        _check_target(key, node, runtime.choices.get(key.partition(".")[0]))


def _check_files_are_used(runtime: DictConfig) -> None:
    chosen = [f"{group.partition('@')[0]}/{name}.yaml" for group, name in runtime.choices.items()]
    for source in runtime.config_sources:
        if source.provider != "command-line" or (folder := Path(source.path)) == CONFIG_FOLDER:
            continue
        own = [name for name in chosen if (folder / name).is_file()]
        if hidden := [name for name in own if (CONFIG_FOLDER / name).is_file()]:
            raise AsrAdaptError(
                f"{folder / hidden[0]}: is hidden by asradapt's own file of that name; rename it"
            )
        if not own and (unused := next(folder.glob("experiment/*.yaml"), None)):
            logger.warning("%s is not used unless you add experiment=%s", unused, unused.stem)


def _warn_of_unused_keys(command: str, config: DictConfig) -> None:
    patterns = _OWN_FILES.get(command, [f"{command}.yaml", "recognise.yaml"])
    files = [path for pattern in patterns for path in CONFIG_FOLDER.glob(pattern)]
    known = {"decode"} if command not in _OWN_FILES else set()
    known.update(str(key) for path in files for key in OmegaConf.load(path))
    for key in map(str, config):
        if key not in known and f"${{{key}" not in str(config):
            owner = experiment_with(key, CONFIG_FOLDER)
            guess = f" {owner}" if owner else did_you_mean(key, known)
            logger.warning("%s has no setting %r, so it has no effect.%s", command, key, guess)


def _check_values(config: DictConfig) -> None:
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
    target = OmegaConf.select(config, "language._target_", throw_on_resolution_failure=False)
    if str(target).endswith(".TopicClasses") and config.language.get("topics") is None:
        raise AsrAdaptError("topics= is needed for topic classes: give a folder of documents")
    if type(depth := config.get("grammar_depth", 0)) is not int:
        raise AsrAdaptError(f"grammar_depth={depth}: give a whole number")
    if type(track := config.get("track")) not in (int, str, type(None)):
        raise AsrAdaptError(f"track={track}: give a number from 0, or a language such as eng")


def _check_structure(config: dict[str, Any]) -> None:
    for key in _GROUPS:
        if isinstance(name := config.get(key), str) and "${" not in name:
            raise AsrAdaptError(
                f"{key}: {name} names a choice; in a file, write `- override /{key}: {name}` "
                "under `defaults:`"
            )
    parts = {key: config.get(key) for key in _PARTS}
    for key in CHAINS:
        steps = config.get(key)
        if isinstance(steps, list) or (isinstance(steps, dict) and "_target_" in steps):
            raise AsrAdaptError(needs_step_name(key))
        if isinstance(steps, dict):
            parts |= {f"{key}.{name}": step for name, step in steps.items()}
    for key, part in parts.items():
        if part and "${" not in str(part) and not (isinstance(part, dict) and "_target_" in part):
            raise AsrAdaptError(
                f"{key}: names no class; give {key}._target_=MODULE.CLASS, or check its spelling"
            )


def _targets(key: str, node: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(node, dict) and "${" not in str(node.get("_target_", "${")):
        yield key, node
    inner = enumerate(node) if isinstance(node, list) else ()
    for name, child in node.items() if isinstance(node, dict) else inner:
        yield from _targets(f"{key}.{name}".lstrip("."), child)


def _check_target(key: str, node: dict[str, Any], choice: str | None) -> None:
    """`choice` is the file that was chosen for the group that `key` lies in."""
    target = _located(key, str(node["_target_"]))
    if not callable(target):
        raise AsrAdaptError(f"{key}._target_={node['_target_']}: is no class; give MODULE.CLASS")
    accepted = _parameters(target)
    given = [name for name in map(str, node) if not name.startswith("_")]
    if accepted is None or not (extra := [name for name in given if name not in accepted]):
        return
    group, *inner = key.split(".")
    problem = f"{key}.{extra[0]}: {node['_target_']} takes no {extra[0]!r}"
    file = CONFIG_FOLDER / group / f"{choice}.yaml"
    ours = OmegaConf.select(OmegaConf.load(file), ".".join(inner)) if file.is_file() else None
    if not isinstance(ours, DictConfig) or extra[0] not in ours:
        takes = f"It takes {', '.join(accepted) or 'no settings'}"
        raise AsrAdaptError(f"{problem}.{did_you_mean(extra[0], accepted)} {takes}")
    empty = "uniform" if group == "weighting" else "none"
    raise AsrAdaptError(
        f"{problem}, which comes from {group}={choice} and stays when only the class is replaced. "
        f"Add {group}={empty} to the command, or `- override /{group}: {empty}` to the end of "
        "your file's `defaults:`"
    )


def _parameters(target: Any) -> list[str] | None:
    """The names that can be given to it; None if any can."""
    # torch's Module hides behind *args and **kwargs that it takes nothing.
    is_bare = getattr(target.__init__, "__module__", "") == "torch.nn.modules.module"
    try:
        parameters = [] if is_bare else list(inspect.signature(target).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters]


def _located(key: str, path: str) -> Any:
    found: Any = None
    names = path.split(".")
    for depth, name in enumerate(names, 1):
        try:
            if found is None or (hasattr(found, "__path__") and not hasattr(found, name)):
                found = importlib.import_module(".".join(names[:depth]))
            else:
                found = getattr(found, name)
        except AsrAdaptError:
            raise
        except Exception as error:  # importing runs the user's own code
            hint = ""
            is_absent = getattr(error, "name", None) in (name, ".".join(names[:depth]))
            if is_absent and found is not None:
                hint = did_you_mean(name, dir(found))
            elif is_absent:
                hint = f" Write MODULE.CLASS, with {name}.py in the working folder or --config-dir"
            raise AsrAdaptError(
                f"{key}._target_={path} cannot be imported: {first_cause(error)}.{hint}"
            ) from error
    return found
