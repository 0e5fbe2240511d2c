"""Write the networks as ONNX files, and read them back to train on."""

import copy
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

_HALF = ".half"
_KERNEL_RMS = 0.07  # that of a trained kernel, for which the optimiser's rate is made


def export(models: nn.ModuleDict, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, model in copy.deepcopy(models).eval().items():
        example = torch.zeros(1, _convolutions(model)[0].in_channels, 32, 32)
        axes = {"statistics": {2: "rows", 3: "columns"}}
        path = folder / f"{name}.onnx"
        torch.onnx.export(model, (example,), path, input_names=["statistics"], dynamic_axes=axes, dynamo=False)
        halve(path)


def halve(path: Path) -> None:
    """Store the kernels as float16, which halves the file. They are cast back as it is read."""
    model = onnx.load(path)
    for kernel in (each for each in model.graph.initializer if len(each.dims) == 4):
        name = kernel.name
        kernel.CopyFrom(onnx.numpy_helper.from_array(onnx.numpy_helper.to_array(kernel).astype("f2"), name + _HALF))
        model.graph.node.insert(0, onnx.helper.make_node("Cast", [kernel.name], [name], to=onnx.TensorProto.FLOAT))
    onnx.save(model, path)


@torch.no_grad()
def load(models: nn.ModuleDict, folder: Path) -> None:
    """The export folds batch normalisation into the kernels. Its statistics are lost, so it must stay fixed.

    The pointed network starts from the plain matting network.
    """
    for name, model in models.items():
        graph = onnx.load(folder / f"{'matting' if name == 'pointed' else name}.onnx").graph
        arrays = {
            each.name.removesuffix(_HALF): torch.tensor(onnx.numpy_helper.to_array(each)).float()
            for each in graph.initializer
        }
        nodes = [node for node in graph.node if node.op_type.startswith("Conv")]
        for node, (convolution, norm) in zip(nodes, _in_running_order(model), strict=True):
            kernel, bias = (arrays[each] for each in node.input[1:])
            if norm is None:
                convolution.bias.copy_(bias)
            else:
                gain = kernel.square().mean((1, 2, 3)).sqrt().clamp(min=1e-6) / _KERNEL_RMS
                kernel = kernel / gain[:, None, None, None]
                norm.weight.copy_(gain)
                norm.bias.copy_(bias)
            convolution.weight.zero_()[:, : kernel.shape[1]] = kernel  # a new input starts with no effect


def _convolutions(model: nn.Module) -> list[nn.Module]:
    return [module for module in model.modules() if isinstance(module, nn.Conv2d | nn.ConvTranspose2d)]


def _in_running_order(model: nn.Module) -> list[tuple[nn.Module, nn.Module | None]]:
    """Each convolution, with the normalisation that follows it."""
    layers: list[tuple[nn.Module, nn.Module | None]] = []

    def record(module: nn.Module, *_: Tensor) -> None:
        layers.append((layers.pop()[0], module) if isinstance(module, nn.BatchNorm2d) else (module, None))

    norms = [module for module in model.modules() if isinstance(module, nn.BatchNorm2d)]
    hooks = [module.register_forward_hook(record) for module in (*_convolutions(model), *norms)]
    model.eval()(torch.zeros(1, _convolutions(model)[0].in_channels, 32, 32))
    for hook in hooks:
        hook.remove()
    return layers
