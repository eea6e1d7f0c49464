"""A survey read back: from its folder, from its table, or as it comes with pulsarfit."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from pulsarfit.data.names import resolve
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, plain
from pulsarfit.results.migration import migrated_settings
from pulsarfit.results.result import load_result
from pulsarfit.results.storage import POSTERIOR_FILE
from pulsarfit.results.survey_draws import draws_file, read_draws
from pulsarfit.results.survey_table import KEPT, SURVEY_FILES, Row, row_of
from pulsarfit.version import FORMAT

_PACKAGE = Path(__file__).parent.parent
_CATALOGUE = "survey_sheet.ecsv"
UNBOUNDED_FIELDS = (
    "This survey's model did not keep E∥ below B, so its E∥ and x0 are not those of a default fit."
)


class StoredSurvey(NamedTuple):
    """`folder` may hold each pulsar's files."""

    rows: list[Row]
    settings: dict[str, Any]
    folder: Path


def catalogue_survey() -> Path:
    """In a wheel, or else in the clone."""
    installed = _PACKAGE / "resources" / _CATALOGUE
    return installed if installed.exists() else _PACKAGE.parent / "data" / _CATALOGUE


def read_survey(source: PathLike, draws: bool = True) -> StoredSurvey:
    """A single fit counts as a survey of one."""
    path = Path(source)
    if (path / POSTERIOR_FILE).is_file():
        result = load_result(path)
        return StoredSurvey([row_of(result)], result.config, path)
    path = path / SURVEY_FILES[0] if path.is_dir() else path
    if not path.is_file():
        raise PulsarfitError(f"There is no survey at {path}; give the folder that 'survey' wrote.")
    try:
        table = Table.read(path, format="ascii.ecsv")
        settings, version = plain(table.meta["settings"]), table.meta["format"]
        rows = [
            {k: plain(row[k]) for k in table.colnames if row[k] is not np.ma.masked}
            for row in table
        ]
        names = [row["name"] for row in rows]
    except (OSError, ValueError, KeyError) as error:
        raise PulsarfitError(f"{path} is no survey's table, or is damaged; give one.") from error
    if version > FORMAT:
        raise PulsarfitError(f"{path} has format {version}, from a newer pulsarfit; upgrade.")
    kept = read_draws(draws_file(path)) if draws and draws_file(path).exists() else {}
    for name, row in zip(names, rows, strict=True):
        if name in kept:
            row[KEPT] = kept[name]
    return StoredSurvey(rows, migrated_settings(settings, version), path.parent)


def lookup(name: str, survey: PathLike | None = None) -> dict[str, Any]:
    """A pulsar's row of the `sheet` survey that comes with pulsarfit, or of another survey."""
    stored = read_survey(survey or catalogue_survey(), draws=False)
    rows = {row["name"]: row for row in stored.rows}
    name = name if name in rows else resolve(name)
    if name not in rows:
        raise PulsarfitError(
            f"{name} is not among this survey's {len(rows)} pulsars; fit it with: "
            f"pulsarfit fit {name}"
        )
    row = {key: value for key, value in rows[name].items() if key != KEPT}
    if stored.settings["model"].get("physical_fields") is False:
        row["remarks"] = f"{row.get('remarks', '')} {UNBOUNDED_FIELDS}".strip()
    return row
