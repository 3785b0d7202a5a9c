"""The bundled cases' names, which the command's help lists without loading anything."""

from pathlib import Path


def bundled() -> dict[str, Path]:
    """Their files, by name."""
    files = (Path(__file__).parents[1] / "case/bundled").glob("*/case.toml")
    return {file.parent.name: file for file in sorted(files)}
