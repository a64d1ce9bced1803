"""One line on what is wrong with a configuration, in place of Hydra's paragraphs."""

import re
import traceback
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asradapt.errors import AsrAdaptError

CHAINS = ("acoustic", "step_weightings", "stages")
"""The keys that hold named steps."""

_OWN_EXPERIMENT = "your own DIR/experiment/NAME.yaml is given as --config-dir DIR experiment=NAME"


def explained(error: Exception, config_folder: Path, own_folders: Sequence[str] = ()) -> str:
    """`own_folders` are those of `--config-dir`."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, AsrAdaptError):
            return str(cause)
        cause = cause.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        return _missing_choice(str(error.missing_cfg_file), error.options, own_folders)
    if stray := re.match(
        r"In '(experiment/.*)': Could not find 'experiment/(\w+)/(.*)'", str(error)
    ):
        return f"{stray[1]}.yaml: under `defaults:`, write `- override /{stray[2]}: {stray[3]}`"
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override}: is not in Hydra's syntax for key=value; inside a list or a "
            "dictionary, put quotes around a path"
        )
    if target := re.match(r"Error locating target '(.*?)'", str(error)):
        return f"_target_={target[1]} cannot be imported: {first_cause(error)}"
    if call := re.match(r"Error in call to target '(.*?)'.*full_key: (\S+)", str(error), re.DOTALL):
        return f"{call[2]}: {call[1]} cannot be made: {first_cause(error)}"
    if unknown := re.match(r"Could not override '(.*)'\.\nTo append", str(error)):
        return _unknown_setting(unknown[1], config_folder)
    if absent := re.match(r"Could not override '(\w+)'\. No match in the defaults", str(error)):
        return f"this command takes no {absent[1]}="
    if missing := re.match(r"Missing mandatory value: (\S+)", str(error)):
        return f"{missing[1]}= is needed; see --help"
    if clash := re.match(r"In '(.*?)': .*Cannot merge (Dict|List)Config", str(error), re.DOTALL):
        return f"{clash[1]}.yaml: has a list where `key: value` lines belong, or the reverse"
    return " ".join(str(error).split("\n\n")[0].split()) or "a `defaults:` list is malformed"


def is_from_hydra(error: Exception) -> bool:
    """Hydra answers some mistakes in a `defaults:` list with a plain ValueError or assertion."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_raised_there = frame.f_globals.get("__name__", "").startswith("hydra.")
    return is_raised_there or isinstance(error, HydraException | OmegaConfBaseException)


def first_cause(error: BaseException) -> str:
    """Below Hydra's wrappers lies the fault itself, which may be in the user's own file."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(f"{type(error).__name__}: {error}".split())


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that starts with a space, or nothing if no known word is close."""
    return _question(get_close_matches(word, sorted(known), 1, cutoff=0.75))


def needs_step_name(key: str) -> str:
    return (
        f"{key} holds steps, and each needs a name: give +{key}.NAME._target_=MODULE.CLASS, or in "
        f"a file `{key}: {{NAME: {{_target_: MODULE.CLASS}}}}`"
    )


def _missing_choice(file: str, options: Sequence[str], own_folders: Sequence[str]) -> str:
    group, _, name = file.rpartition("/")
    if group.startswith("hydra/"):
        return f"there is no {group}={name}; install its plugin, or choose: {', '.join(options)}"
    if "/" in group or name.endswith(".yaml"):
        return _OWN_EXPERIMENT
    for folder in map(Path, own_folders):
        near = [*folder.glob("*.y*ml"), *folder.glob("*/*.[yY]*")]
        if misplaced := next((path for path in near if path.name.startswith(f"{name}.")), None):
            return f"{misplaced}: is not found there; name it {folder / group / name}.yaml"
    group = "experiment" if group == "training" else group
    guess = _question(get_close_matches(name, options, 1))
    return f"there is no {group}={name}.{guess} Choose from: {', '.join(options)}"


def _unknown_setting(key: str, config_folder: Path) -> str:
    if key == "input":
        return "this command takes no bare paths or input=; --help says how to name each path"
    if (chain := key.removesuffix("._target_")) != key:
        return needs_step_name(chain) if chain in CHAINS else f"{key} is new, so write +{key}=..."
    if experiment := experiment_with(key.partition(".")[0], config_folder):
        return f"there is no setting {key!r} here. {experiment}"
    known = set(_all_keys(config_folder))
    # A key of another command, or of a part that is not chosen, is no misspelling.
    guesses = [] if key in known else sorted(own for own in known if own.endswith(f".{key}"))[:1]
    guess = "" if key in known else _question(guesses) or did_you_mean(key, known)
    new = f", and +{key}= adds one" if "." in key and not guess else ""
    return f"there is no setting {key!r}.{guess} `--cfg job` lists them all{new}"


def experiment_with(key: str, config_folder: Path) -> str:
    """A sentence that names the experiment which alone has the top-level `key`, if there is one."""
    paths = (*config_folder.glob("*.yaml"), *config_folder.glob("experiment/*.yaml"))
    owners = [path for path in paths if key in OmegaConf.load(path)]
    is_sole = [path.parent.name for path in owners] == ["experiment"]
    is_sole = is_sole and not (config_folder / key).is_dir()  # Every experiment has the groups.
    return f"`{key}` belongs to experiment={owners[0].stem}." if is_sole else ""


def _question(guesses: list[str]) -> str:
    return "".join(f" Did you mean {guess}?" for guess in guesses)


def _all_keys(config_folder: Path) -> Iterator[str]:
    """Those of every command and every choice, since a failed composition leaves none to ask."""
    for path in config_folder.rglob("*.yaml"):
        group = path.parent.relative_to(config_folder).parts
        yield from group
        is_global = path.read_text("utf-8").startswith("# @package _global_")
        yield from _dotted(() if is_global else group, OmegaConf.to_container(OmegaConf.load(path)))


def _dotted(parents: tuple[str, ...], node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        if key not in ("defaults", "hydra"):
            yield ".".join((*parents, key))
            yield from _dotted((*parents, key), value)
