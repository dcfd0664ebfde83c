"""The loop and the export of the networks that work in floats."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnx
import torch
from muon import Muon
from numpy.random import Generator
from onnx import helper, numpy_helper
from torch import Tensor, nn

_WARM_UP_STEPS, _CHECKPOINT_EVERY, _WEIGHT_DECAY = 60, 250, 0.03
_BELOW_ANY_NORM = 0.1


def descend(
    network: nn.Module,
    ends: list[nn.Module],
    loss: Callable[[Generator], Tensor],
    steps: int,
    rate: float,
    seed: int,
    path: Path,
    usual_weight: float | None = None,
    evens_gradients: bool = False,
) -> None:
    """Muon on the inner convolutions and Adam on the rest, going on from a checkpoint by `path`.

    With a `usual_weight`, the rate is meant for that size, and each layer's follows its own size.
    `evens_gradients` gives every step's the same norm, so that no rare example swamps the momentum.
    """
    outer = {weight for end in ends for weight in end.parameters()}
    inner = [each for each in network.parameters() if each.ndim == 4 and each not in outer]
    rest = [each for each in network.parameters() if each.ndim < 4 or each in outer]
    muon = Muon(inner, 0.0, _WEIGHT_DECAY)
    if usual_weight:
        muon.factors = {each: each.std().item() / usual_weight for each in network.parameters()}
    groups = [{"params": [each], "factor": muon.factors.get(each, 1)} for each in rest]
    optimisers = [torch.optim.AdamW(groups, 0.0, (0.9, 0.99)), muon]
    parts, checkpoint, done, losses = [network, *optimisers], path.with_suffix(".pt"), 0, []
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for step in range(done + 1, steps + 1):
        with in_bfloat16():
            value = loss(np.random.default_rng([seed, step]))
        value.backward()
        losses.append(value.item())
        if evens_gradients:
            nn.utils.clip_grad_norm_(network.parameters(), _BELOW_ANY_NORM)
        for optimiser in optimisers:
            for group in optimiser.param_groups:
                share = min(step / _WARM_UP_STEPS, 1 - (step - 1) / steps)
                group["lr"] = rate * share * group.get("factor", 1)
            with in_bfloat16():
                optimiser.step()
            optimiser.zero_grad()
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            torch.save((step, [part.state_dict() for part in parts]), path.with_suffix(".part"))
            path.with_suffix(".part").replace(checkpoint)
            print(f"{path.stem}, step {step}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()


def in_bfloat16() -> torch.autocast:
    """Twice as fast where the processor has it, and many times slower where it is emulated."""
    return torch.autocast("cpu", enabled=torch.cpu.get_capabilities().get("avx512_bf16", False))


def export_in_halves(network: nn.Module, inputs: dict[str, Tensor], path: Path) -> None:
    """For inputs of any height and width. The weights are stored in 16 bits, and run in 32."""
    file, sides = io.BytesIO(), {name: {2: f"{name}_y", 3: f"{name}_x"} for name in inputs}
    options = {"input_names": list(inputs), "dynamic_axes": sides, "opset_version": 17}
    torch.onnx.export(network.eval(), tuple(inputs.values()), file, dynamo=False, **options)
    model = onnx.load_from_string(file.getvalue())
    for weight in model.graph.initializer:
        name, values = weight.name, numpy_helper.to_array(weight)
        if values.ndim == 4:
            weight.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}_half"))
            cast = helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT)
            model.graph.node.insert(0, cast)
    onnx.save(model, path)
