import pytest
import torch

from asradapt.whisper.network import WhisperNetwork


@pytest.fixture(scope="session")
def tiny():
    return WhisperNetwork.load("openai/whisper-tiny", torch.device("cpu"))
