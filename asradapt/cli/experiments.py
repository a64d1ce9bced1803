"""The objects that an experiment file describes, for use from Python."""

from pathlib import Path

from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asradapt.cli.arguments import hydra_arguments, quoted
from asradapt.cli.assembly import build_transcriber
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.cli.mistakes import explained
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.transcriber import Transcriber


def load_experiment(
    name: str = "default", *settings: str, config_dir: str | Path | None = None
) -> Transcriber:
    """The transcriber of `asradapt transcribe experiment=NAME SETTINGS...`.

        transcriber = asradapt.load_experiment("acoustic", "search=cpu", "adaptation.folds=4")

    Args:
        config_dir: holds your own `experiment/NAME.yaml`, as with `--config-dir`.
    """
    overrides = hydra_arguments([f"experiment={name}", *settings])
    if config_dir is not None:
        overrides.append(f"hydra.searchpath=[{quoted(f'file://{Path(config_dir).resolve()}')}]")
    try:
        with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            config = compose("transcribe", overrides)
        for key in "input", "reference", "segments", "notes":
            if not OmegaConf.is_missing(config, key) and config[key] is not None:
                raise AsrAdaptError(f"{key}= belongs to a recording, not to a transcriber")
        return build_transcriber(config)
    except (HydraException, OmegaConfBaseException) as error:
        raise AsrAdaptError(explained(error, CONFIG_FOLDER)) from error
