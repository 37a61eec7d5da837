"""Tensors and a JSON record in a safetensors file, which is read without running any of it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.storage import check_format, write_bytes

_MAX_BYTES = 2**30


def write_tensors(path: Path, tensors: Mapping[str, torch.Tensor], record: dict[str, Any]) -> None:
    plain = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    text = json.dumps({**record, "sha256": _digest(plain, record)}, allow_nan=False)
    write_bytes(path, safetensors.torch.save(plain, metadata={"edgecache": text}))


def read_tensors(path: Path, newest_format: int) -> tuple[dict[str, torch.Tensor], dict[str, Any]]:
    """The tensors and the record, after checking the format number and the checksum."""
    try:
        check_limit(f"bytes in {path}", path.stat().st_size, _MAX_BYTES)
        with safetensors.safe_open(path, framework="pt") as file:
            record = json.loads((file.metadata() or {}).get("edgecache", "null"))
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (safetensors.SafetensorError, json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not an edgecache file: {error}") from error
    if not isinstance(record, dict):
        raise InputError(f"{path} was not written by edgecache")
    check_format(record, newest_format, path)
    if record.pop("sha256", None) != _digest(tensors, record):
        raise InputError(f"{path} is damaged: its contents do not match its checksum")
    return tensors, record


def load_weights(module: torch.nn.Module, weights: Mapping[str, torch.Tensor], path: Path) -> None:
    expected = {name: tensor.shape for name, tensor in module.state_dict().items()}
    if {name: tensor.shape for name, tensor in weights.items()} != expected:
        raise InputError(f"the weights in {path} do not fit the network {type(module).__name__}")
    module.load_state_dict(weights)
    if not all(tensor.isfinite().all() for tensor in module.state_dict().values()):
        raise InputError(f"{path} holds weights that are NaN or infinite")


def _digest(tensors: Mapping[str, torch.Tensor], record: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
