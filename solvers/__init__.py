"""Inpainting of arrays. Importing this compiles nothing: a method loads when it is first used."""

from reelmend.solvers.arrays import filter_color, inpaint

__all__ = ["filter_color", "inpaint"]
