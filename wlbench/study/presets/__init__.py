"""The studies that come with wlbench, a TOML file each."""

from pathlib import Path


def preset_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
