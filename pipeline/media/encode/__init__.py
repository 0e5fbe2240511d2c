"""Choosing, configuring and running encoders."""
