"""Muon (Jordan et al. 2024) for the hidden layers' kernels, each seen as a matrix, and AdamW for the rest.

PyTorch's own Muon works in bfloat16, which doubles the time of a step on a CPU that lacks it.
"""

import torch
from torch import Tensor, nn

_MOMENTUM, _WEIGHT_DECAY, _MAX_GRADIENT_NORM = 0.95, 0.05, 3
_QUINTIC, _ITERATIONS = (3.4445, -4.7750, 2.0315), 5  # Jordan's coefficients for the Newton-Schulz iteration
_UPDATE_RMS = 0.2  # as AdamW's, so that one rate serves both


class Optimiser:
    def __init__(self, models: nn.Module) -> None:
        self._models = models
        kernels = (weight for weight in models.parameters() if weight.ndim == 4 and min(weight.shape[:2]) > 8)
        self._momenta = {kernel: torch.zeros_like(kernel) for kernel in kernels}
        others = [weight for weight in models.parameters() if weight not in self._momenta]
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for model in self._models.children():
            nn.utils.clip_grad_norm_(model.parameters(), _MAX_GRADIENT_NORM)
        for kernel, momentum in self._momenta.items():
            nesterov = kernel.grad.lerp(momentum.lerp_(kernel.grad, 1 - _MOMENTUM), _MOMENTUM)
            update = _orthogonalised(nesterov.flatten(1))
            kernel.mul_(1 - rate * _WEIGHT_DECAY)
            kernel.sub_(update.view(kernel.shape), alpha=rate * _UPDATE_RMS * max(update.shape) ** 0.5)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        self._models.zero_grad()


def _orthogonalised(matrix: Tensor) -> Tensor:
    """With its singular values brought near 1."""
    first, third, fifth = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = first * matrix + (third * gram + fifth * gram @ gram) @ matrix
    return matrix
