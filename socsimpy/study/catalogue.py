"""The built-in scenarios."""

import tomllib
from pathlib import Path

_INSTALLED = Path(__file__).parent / "scenarios"
FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "scenarios"  # The second is a checkout's.


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text(encoding="utf-8"))["title"] for name, path in built_in().items()}
