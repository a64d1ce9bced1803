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


def test_workers_leave_together(monkeypatch):
    calls = []
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    monkeypatch.setattr(cluster, "wait_for_all", lambda: calls.append("wait"))
    for name in "init_process_group", "destroy_process_group":
        monkeypatch.setattr(
            cluster.distributed, name, lambda *_, name=name, **__: calls.append(name)
        )
    with cluster.joined("cpu"):
        calls.append("work")
    assert calls == ["init_process_group", "work", "wait", "destroy_process_group"]
