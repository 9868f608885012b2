"""The asv suite. Each class takes its `version` from `version_of`."""

import hashlib
from pathlib import Path


def version_of(*files):
    """asv's own covers a benchmark's function and set-up, but no helper or constant."""
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()
