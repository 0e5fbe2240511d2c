"""Inpainting of arrays."""
