"""Train the overlay networks on synthetic samples, and write them into the package. See README.md."""

import argparse
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from reelmend.masks.overlays import network
from reelmend.masks.overlays.statistics import CHANNELS, DIRECTION, GRADIENT
from training.overlays import weights
from training.overlays.chance import Chance
from training.overlays.material import load_material
from training.overlays.model import Locator, MattingNet
from training.overlays.optimiser import Optimiser
from training.overlays.samples import SHAPE, Sample, Samples

_BATCH, _CROP = 8, (112, 176)
_POOL = 2000  # making a sample costs more than learning from it, so each stays for about eight crops
_FALSE_ALARM_WEIGHT, _ICON_WEIGHT = 2, 0.7  # added to a pixel's weight of 1
_HARD_POOL, _HARD_PIXELS = 800, 25  # crops with so many false pixels are shown again
_FROZEN_FROM = 0.6  # of the steps; batches this small make batch normalisation noisy, so it is then fixed
_WARM_UP, _DECAY_SHARE = 100, 0.9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="*", type=Path, help="clean footage, with no overlays")
    parser.add_argument("--work", type=Path, required=True, help="a folder for Debian's packages")
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="a folder of weights to go on from")
    parser.add_argument("--rate", type=float, default=1.6e-3)
    parser.add_argument("--pointed", action="store_true", help="train only the network that is given a user's box")
    parser.add_argument("--into", type=Path, default=network.WEIGHTS)
    options = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.manual_seed(options.seed)
    models = nn.ModuleDict({"locator": Locator(), "matting": MattingNet()})
    if options.pointed:
        models = nn.ModuleDict({"pointed": MattingNet(CHANNELS + 1)})
    if options.start:
        weights.load(models, options.start)
    models.to(memory_format=torch.channels_last)
    samples = Samples(load_material(options.work, options.videos), options.pointed)
    optimiser = Optimiser(models)
    history: deque[list[float]] = deque(maxlen=250)
    hard: deque[list[np.ndarray]] = deque(maxlen=_HARD_POOL)
    for step, crops in zip(range(1, options.steps + 1), _batches(samples, hard, options.seed), strict=False):
        models.train(not options.start and step < _FROZEN_FROM * options.steps)
        batch = Sample(*(torch.from_numpy(np.stack(arrays)).float() for arrays in zip(*crops, strict=True)))
        losses, false_pixels = _losses(models, batch)
        hard.extend(crop for crop, count in zip(crops[1:], false_pixels[1:], strict=True) if count > _HARD_PIXELS)
        sum(losses.values()).backward()
        optimiser.step(options.rate * min(step / _WARM_UP, 1, 0.01 + (1 - step / options.steps) / _DECAY_SHARE))
        history.append([loss.item() for loss in losses.values()])
        if step % history.maxlen == 0:
            print(
                step,
                *(f"{name} {mean:.4f}" for name, mean in zip(losses, np.mean(history, 0), strict=True)),
                flush=True,
            )
        if step % 1000 == 0 or step == options.steps:
            weights.export(models, options.into)


def _batches(samples: Samples, hard: deque[list[np.ndarray]], seed: int) -> Iterator[list[list[np.ndarray]]]:
    """Crops of a rolling pool of samples, mostly near an overlay. The first is a `hard` negative, mirrored or not."""
    pool: deque[Sample] = deque(maxlen=_POOL)
    chance = Chance(seed)
    while True:
        pool.extend(samples.make(chance) for _ in range(1 if len(pool) > _POOL // 5 else 3))
        crops = [_mirrored(chance.pick(hard)) if chance.odds(0.5) else chance.pick(hard)] if len(hard) > _BATCH else []
        for sample in (chance.pick(pool) for _ in range(_BATCH - len(crops))):
            corner = _point_of_interest(sample, chance) + chance.uniform(-0.9, -0.1, 2) * _CROP
            top, left = np.clip(corner, 0, np.subtract(SHAPE, _CROP)).astype(int)
            crops.append([array[:, top : top + _CROP[0], left : left + _CROP[1]] for array in sample])
        yield crops


def _point_of_interest(sample: Sample, chance: Chance) -> np.ndarray:
    """A (row, column) in the user's box, or as a rule on an overlay."""
    is_pointed = sample.pointed.any()
    covered = np.argwhere((sample.pointed if is_pointed else sample.support)[0, ::4, ::4]) * 4
    return chance.pick(covered) if len(covered) and (is_pointed or chance.odds(0.6)) else chance.random(2) * SHAPE


def _mirrored(crop: list[np.ndarray]) -> list[np.ndarray]:
    mirrored = [array[..., ::-1].copy() for array in crop]
    mirrored[0][[DIRECTION.start, GRADIENT.start]] *= -1
    return mirrored


def _losses(models: nn.ModuleDict, batch: Sample) -> tuple[dict[str, Tensor], Tensor]:
    """The terms of the loss, and how many pixels of each crop are false alarms."""
    name = "pointed" if "pointed" in models else "matting"
    inputs = torch.cat([batch.statistics, batch.pointed], 1) if name == "pointed" else batch.statistics
    inputs = inputs.contiguous(memory_format=torch.channels_last)
    output = models[name](inputs).contiguous()
    support, graphic, opacity, log_error = (
        output[:, [channel]] for channel in (network.SUPPORT, network.GRAPHIC, network.OPACITY, network.ERROR)
    )
    alpha = opacity.sigmoid()
    paint = alpha * (network.COLOUR_SCALE * output[:, network.COLOUR] + 0.5)
    # The matte is judged by how well it explains one frame, on the overlay and the codec's ringing around it.
    near = functional.max_pool2d(functional.max_pool2d(batch.support, 4), 3, 1, 1)
    near = functional.interpolate(near, scale_factor=4.0)
    weight = near * torch.where(batch.alpha > 0.9, 0.25, 1.0)
    residual = (batch.picture - (1 - alpha) * batch.scene - paint).abs()
    log_error = log_error + network.LOG_ERROR_OFFSET
    entropy = functional.binary_cross_entropy_with_logits
    # Few pixels of a scene look like an overlay, so those that the network takes for one count for more.
    # In a user's box, the harm is done by scenery that touches the mark.
    scene = 1 - (functional.max_pool2d(batch.support, 5, 1, 2) if name == "pointed" else near)
    false_alarms = 1 + _FALSE_ALARM_WEIGHT * scene * support.detach().sigmoid()
    losses = {
        "support": 4 * entropy(support, batch.support, false_alarms + _ICON_WEIGHT * batch.graphic * batch.support),
        "graphic": entropy(graphic, batch.graphic, batch.support),
        "alpha": 8 * ((near + 0.1) * (alpha - batch.alpha).abs()).mean(),
        "paint": 4 * (weight * (paint - batch.paint).abs()).mean(),
        "residual": 40 * (weight * (residual[:, :1] + residual[:, 1:].mean(1, keepdim=True))).mean(),
        "error": 0.2 * (near * (_gaussian_surprise(residual[:, :1].detach(), log_error) + 5)).mean(),
    }
    if "locator" in models:
        losses["locator"] = 4 * entropy(models["locator"](inputs), functional.max_pool2d(batch.support, 4))
    return losses, ((support.detach() > 0) * scene).sum((1, 2, 3))


def _gaussian_surprise(residual: Tensor, log_deviation: Tensor) -> Tensor:
    """The negative log-likelihood, with a linear tail so that one missed overlay does not swamp a step."""
    scaled = (residual + 0.001) * (-log_deviation).exp()
    return functional.huber_loss(scaled, torch.zeros_like(scaled), reduction="none", delta=2) + log_deviation


if __name__ == "__main__":
    main()
