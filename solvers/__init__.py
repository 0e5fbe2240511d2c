"""Inpainting of arrays. Importing this compiles nothing: a method loads when it is first used."""

from reelmend.solvers.arrays import inpaint

__all__ = ["inpaint"]
