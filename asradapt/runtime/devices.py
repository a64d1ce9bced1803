"""The device that the user asked for."""

import torch

from asradapt.errors import AsrAdaptError


def checked_device(name: str) -> torch.device:
    try:
        device = torch.device(str(name))
    except RuntimeError:
        device = torch.device("meta")
    if device.type not in ("cpu", "cuda"):
        raise AsrAdaptError(f"device={name} is not a device; choose cpu, cuda or cuda:N")
    if device.type == "cuda" and not (
        torch.cuda.is_available() and (device.index or 0) < torch.cuda.device_count()
    ):
        raise AsrAdaptError(f"device={name}: torch finds no such GPU; `asradapt doctor` says why")
    if device.type == "cuda":
        # The first call loads the solvers, and is not safe from two threads (PyTorch issue 90613).
        torch.linalg.inv_ex(torch.ones(1, 1, device=device))
    return device
