"""Writes a network in the form that `restore_cli.learned.network` runs."""

import io
from pathlib import Path

import numpy as np
import onnx
import torch
from network import INPUT_PLANES, Network
from onnx import helper, numpy_helper


def export(network: Network, path: Path) -> None:
    """The weights are stored in half precision, and widened when the file is loaded."""
    file, free = io.BytesIO(), {2: "height", 3: "width"}
    torch.onnx.export(
        network,
        (torch.zeros(1, INPUT_PLANES, 64, 64),),
        file,
        input_names=["planes"],
        output_names=["change"],
        dynamic_axes={"planes": free, "change": free},
        opset_version=17,
        dynamo=False,
    )
    model = onnx.load_from_string(file.getvalue())
    for weight in model.graph.initializer:
        name, halved = weight.name, numpy_helper.to_array(weight).astype(np.float16)
        weight.CopyFrom(numpy_helper.from_array(halved, f"{name}.half"))
        widening = helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, widening)
    unfinished = path.with_suffix(".part")
    unfinished.write_bytes(model.SerializeToString())
    unfinished.replace(path)
