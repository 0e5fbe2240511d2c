"""Internal: where the damage is. Files, boxes, the tracker and the detectors share the interface in `source`."""
