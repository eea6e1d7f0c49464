"""The tables that come with pulsarfit: in a wheel, or else in the clone."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def catalogue_survey() -> Path:
    return _shipped("survey_sheet.ecsv")


def independent_angles() -> Path:
    return _shipped("independent_angles.csv")


def _shipped(name: str) -> Path:
    installed = _PACKAGE / "resources" / name
    return installed if installed.exists() else _PACKAGE.parent / "data" / name
