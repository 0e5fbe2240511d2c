"""Internal: image operations on plain arrays, which know nothing of frames, clips or damage."""
