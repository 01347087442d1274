"""The scenarios that come with the package."""

from pathlib import Path

from hil.errors import InputError, nearest

_FOLDER = Path(__file__).resolve().parents[1] / "scenarios"


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def locate(scenario: str) -> Path:
    """A path if there is such a file, else the name of a scenario that ships."""
    path, names = Path(scenario), shipped()
    if scenario in names and not path.is_file():
        return names[scenario]
    if not path.suffix and path.name == scenario and not path.exists():
        raise InputError(
            f"{scenario}: no such file, and no scenario of that name ships; "
            f"the nearest is {nearest(scenario, names)}"
        )
    return path
