"""The two networks: a light locator for whole frames, and a U-Net (Ronneberger et al. 2015) for alpha mattes.

Tensors are shaped (batch, channels, rows, columns), with sides that are multiples of 16. The inputs are listed in
`reelmend.masks.overlays.statistics`, and the outputs in `reelmend.masks.overlays.network`.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from reelmend.masks.overlays.statistics import CHANNELS

MATTE_CHANNELS = 7


class Locator(nn.Module):
    """One logit for each block of 4 × 4 pixels: does an overlay touch it?"""

    def __init__(self) -> None:
        super().__init__()
        quarter, eighth, sixteenth = 24, 40, 56  # channels at each size
        self.fine = nn.Sequential(_layer(CHANNELS, 32, 4, 4), _layer(32, quarter, 1), _Residual(quarter))
        self.middle = nn.Sequential(_layer(quarter, eighth, 3, 2), _Residual(eighth))
        self.coarse = nn.Sequential(
            _layer(eighth, sixteenth, 3, 2), _Residual(sixteenth), _Residual(sixteenth), nn.Conv2d(sixteenth, eighth, 1)
        )
        self.decoder = nn.Sequential(_layer(eighth, eighth), nn.Conv2d(eighth, quarter, 1))
        self.head = nn.Sequential(nn.ReLU(), nn.Conv2d(quarter, 1, 1))

    def forward(self, statistics: Tensor) -> Tensor:
        fine = self.fine(statistics)
        middle = self.middle(fine)
        return self.head(fine + _doubled(self.decoder(middle + _doubled(self.coarse(middle)))))


class MattingNet(nn.Module):
    """Nearly all the work is done at half size or less, which is what a CPU can afford."""

    def __init__(self, inputs: int = CHANNELS) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth, full = 24, 40, 64, 80, 16  # channels at each size
        self.encoder = nn.ModuleList(
            [
                _layer(inputs, half, 4, 2),
                nn.Sequential(_layer(half, quarter, 3, 2), _Residual(quarter)),
                nn.Sequential(_layer(quarter, eighth, 3, 2), _Residual(eighth)),
                nn.Sequential(_layer(eighth, sixteenth, 3, 2), _Residual(sixteenth), _Residual(sixteenth)),
            ]
        )
        pairs = ((sixteenth, eighth), (eighth, quarter), (quarter, half))
        self.reducers = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for coarse, fine in pairs)
        self.decoder = nn.ModuleList(_layer(fine, fine) for _, fine in pairs)
        self.upsampler = nn.Sequential(_Residual(half), nn.ConvTranspose2d(half, full, 2, 2))
        self.shortcut = nn.Conv2d(inputs, full, 1)
        self.head = nn.Conv2d(full, MATTE_CHANNELS, 1)

    def forward(self, statistics: Tensor) -> Tensor:
        levels, features = [], statistics
        for stage in self.encoder:
            levels.append(features := stage(features))
        for reducer, stage, skip in zip(self.reducers, self.decoder, levels[-2::-1], strict=True):
            features = stage(skip + _doubled(reducer(features)))
        return self.head(torch.relu(self.upsampler(features) + self.shortcut(statistics)))


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.branch = _layer(channels, channels)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.branch(features)


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding=(size - stride + 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.01), nn.ReLU(inplace=True))


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0)
