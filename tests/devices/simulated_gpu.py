"""A stand-in for a CUDA device, so that the code's GPU branches run, with real numbers, on the CPU.

Tensors "on" it say that their device is cuda:0. As on a GPU, it is an error to mix them with host
tensors or to hand them to NumPy, and each call that would make the host wait for a result is noted.
"""

from collections import Counter

import torch
from torch import Tensor
from torch.nn import Parameter
from torch.overrides import TorchFunctionMode

GPU = torch.device("cuda", 0)

TO_HOST = {"item", "tolist", "__bool__", "__int__", "__float__", "__index__", "equal", "allclose"}
SIZED_BY_VALUES = {"nonzero", "unique", "unique_consecutive", "masked_select", "bincount"}
SIZED_BY_VALUES |= {"repeat_interleave"}
CHECKING_ERRORS = {"linalg_inv", "linalg_cholesky", "linalg_solve", "cholesky_inverse", "inverse"}
PRODUCTS = {"matmul", "__matmul__", "mm", "bmm", "einsum", "linear"}


def tensors_in(value):
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from tensors_in(item)


class GpuTensor(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl


class GpuParameter(Parameter):
    pass


def is_on_gpu(tensor):
    return isinstance(tensor, GpuTensor | GpuParameter)


def placed(value, on_gpu=True):
    kinds = (GpuTensor, GpuParameter) if on_gpu else (Tensor, Parameter)
    for tensor in tensors_in(value):
        tensor.__class__ = kinds[isinstance(tensor, Parameter)]
    return value


def as_tf32(value):
    """Float32 rounded to ten bits of mantissa."""
    if isinstance(value, Tensor) and value.dtype == torch.float32:
        return ((value.view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)
    return value


class SimulatedGpu(TorchFunctionMode):
    """Holds in the thread that enters it. `waits` lists the names of the calls that would wait.

    `counts` has the `uploads`, and the `operations`: calls that give a tensor on the device.
    """

    def __init__(self, waits=None, counts=None, tf32=False):
        super().__init__()
        self.waits, self.tf32 = [] if waits is None else waits, tf32
        self.counts = Counter() if counts is None else counts

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        inputs = list(tensors_in([args, kwargs]))
        on_gpu = any(map(is_on_gpu, inputs))
        if name == "__get__" and on_gpu and function.__self__.__name__ in ("device", "is_cuda"):
            return GPU if function.__self__.__name__ == "device" else True
        if name == "__set__":
            placed(args[0], on_gpu)
        elif name in ("to", "cpu"):
            return self._move(*args, *(["cpu"] if name == "cpu" else []), **kwargs)
        elif name == "__iter__":
            return iter(placed(args[0].unbind(), on_gpu))
        elif kwargs.get("device") is not None:
            on_gpu, kwargs["device"] = torch.device(kwargs["device"]).type == "cuda", "cpu"
        elif on_gpu and not name.startswith(("_has_compatible", "_parse_to")):
            self._check(name, inputs)
            if self.tf32 and name in PRODUCTS:
                args = [as_tf32(value) for value in args]
        result = function(*args, **kwargs)
        self.counts["operations"] += on_gpu and any(True for _ in tensors_in(result))
        return placed(result) if on_gpu else result

    def _check(self, name, inputs):
        if name in ("numpy", "__array__"):
            raise TypeError("can't convert a cuda:0 tensor to numpy")
        is_indexing = name in ("__getitem__", "__setitem__")
        # A GPU tensor may be indexed from the host, and a host scalar may join any arithmetic.
        data = [t for t in inputs if t is inputs[0] or not is_indexing or t.is_floating_point()]
        if any(tensor.dim() and not is_on_gpu(tensor) for tensor in data):
            raise RuntimeError(f"{name}: found tensors on two devices, cuda:0 and cpu")
        is_masking = is_indexing and any(tensor.dtype == torch.bool for tensor in inputs[1:])
        if is_masking or name in TO_HOST | SIZED_BY_VALUES | CHECKING_ERRORS:
            self.waits.append(name)

    def _move(self, tensor, *args, **kwargs):
        was_on_gpu = on_gpu = is_on_gpu(tensor)
        dtype = tensor.dtype
        for value in (*args, *kwargs.values()):
            if isinstance(value, Tensor):
                on_gpu, dtype = is_on_gpu(value), value.dtype
            elif isinstance(value, torch.dtype):
                dtype = value
            elif isinstance(value, torch.device | str):
                on_gpu = torch.device(value).type == "cuda"
        if was_on_gpu and not on_gpu:
            self.waits.append("cpu")
        self.counts["uploads"] += on_gpu and not was_on_gpu
        self.counts["operations"] += on_gpu and was_on_gpu and dtype != tensor.dtype
        return placed(tensor.to(dtype, copy=on_gpu != was_on_gpu), on_gpu)
