from unittest import mock

import pytest

from asradapt.runtime import cluster


@pytest.mark.parametrize(("backend", "device_ids"), [("nccl", [1]), ("gloo", None)])
def test_a_barrier_names_the_workers_own_gpu_to_nccl_alone(monkeypatch, backend, device_ids):
    distributed = mock.Mock(get_backend=lambda: backend, get_world_size=lambda: 4)
    monkeypatch.setattr(cluster, "distributed", distributed)
    monkeypatch.setattr("torch.cuda.current_device", lambda: 1)
    cluster.wait_for_all()
    distributed.barrier.assert_called_once_with(device_ids=device_ids)
