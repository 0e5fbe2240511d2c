"""Real test files, which live outside the repository."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOOTAGE = ROOT.parent / "shared" / "footage"

needs_footage = pytest.mark.skipif(not FOOTAGE.is_dir(), reason="../shared/footage is absent")
