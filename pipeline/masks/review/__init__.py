"""The user's review of what the detectors found: rejected and accepted `places`, and brush `strokes`."""
