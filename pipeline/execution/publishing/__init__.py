"""Claim a job's outputs, build them out of sight, and move them into place."""
