"""Internal: probe, decode, encode and join video, images and frame sequences."""
