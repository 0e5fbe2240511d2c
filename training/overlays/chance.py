"""Seeded random choices."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


class Chance(np.random.Generator):
    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(seed))

    def odds(self, probability: float) -> bool:
        return self.random() < probability

    def pick(self, options: Sequence[Option], weights: Sequence[float] | None = None) -> Option:
        return options[self.choice(len(options), p=weights and np.divide(weights, sum(weights)))]

    def whole(self, low: int, high: int) -> int:
        """From `low` to `high`, both included."""
        return int(self.integers(low, high + 1))

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def colour(self) -> np.ndarray:
        """RGB from 0 to 1: grey, saturated or anything."""
        kind = self.random()
        if kind < 0.25:
            return np.full(3, self.random(), np.float32)
        if kind < 0.65:
            return self.permutation([self.uniform(0.7, 1), self.random(), self.uniform(0, 0.3)]).astype(np.float32)
        return self.random(3, np.float32)
