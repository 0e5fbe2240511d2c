"""Fit the dust and scratch models on synthetic damage, and write them into the package. See README.md."""

import argparse
from pathlib import Path

import cv2
from threadpoolctl import threadpool_limits

from training.film import dust, scratches
from training.film.scenes import load_material
from training.overlays.chance import Chance

_MODELS = "blobs", "specks", "scratches"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path, help="clean footage")
    parser.add_argument("--models", nargs="+", choices=_MODELS, default=_MODELS, help="specks depend on blobs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dust-shots", type=int, default=5000)
    parser.add_argument("--scratch-shots", type=int, default=2000)
    parser.add_argument("--steps", type=int, default=25_000, help="for the speck network")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    threadpool_limits(1)
    material = load_material(options.videos)

    def chances(stream: int, count: int) -> list[Chance]:
        return [Chance(options.seed, stream, number) for number in range(count)]

    for_blobs, for_specks, for_scratches = chances(0, 3)
    if {"blobs", "specks"} & set(options.models):
        samples = [dust.make_sample(chance, material) for chance in chances(1, options.dust_shots)]
        if "blobs" in options.models:
            dust.fit_blobs(for_blobs, samples)
        if "specks" in options.models:
            dust.fit_speck_screen(for_specks, samples)
            dust.fit_specks(for_specks, samples, options.steps)
    if "scratches" in options.models:
        shots = chances(2, options.scratch_shots)
        scratches.fit_scratches(for_scratches, [rows for each in shots for rows in scratches.make_rows(each, material)])


if __name__ == "__main__":
    main()
