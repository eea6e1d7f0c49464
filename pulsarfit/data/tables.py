"""Any table (FITS, ECSV, CSV or plain text) as named columns of numbers, with their units."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pulsarfit.data.delimited import MISSING, split_table
from pulsarfit.data.limits import MAX_BANDS, MAX_BINS, at_most
from pulsarfit.data.reading import is_fits, open_fits, read_text
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike

_FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
_MOST_ROWS = 2 * MAX_BINS * MAX_BANDS


@dataclass
class Columns:
    """Names are lower case with underscores; a table with no header has '1', '2' and so on."""

    cells: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str | None] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    lines: list[int] | None = None

    def add(self, heading: str, cells: Any, unit: str | None = None) -> None:
        bracket = re.fullmatch(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))\s*", heading)
        suffix = re.fullmatch(r"(?i)(.*)[_ /]([kmgt]?ev|deg|rad|turns)", heading)
        if match := bracket or suffix:
            heading, unit = match[1], unit or next(filter(None, match.groups()[1:]), None)
        name = re.sub(r"[^a-z0-9]+", "_", heading.lower()).strip("_").replace("dfde", "dnde")
        if name in self.cells:
            raise PulsarfitError(f"two columns are called '{heading}'; rename or remove one.")
        self.cells[name], self.units[name] = cells, unit or None

    def find(self, *names: str) -> str | None:
        return next((name for name in names if name in self.cells), None)

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a value is missing. Flags count as 0 and 1."""
        cells = self.cells[name]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            if cells.size != len(cells):
                raise PulsarfitError(f"column '{name}' has several values in a row; give one.")
            return np.ma.filled(np.ma.asarray(cells).astype(float), np.nan).ravel()
        return np.array([self._number(name, row, str(cell)) for row, cell in enumerate(cells)])

    def _number(self, name: str, row: int, cell: str) -> float:
        text = cell.strip().lower()
        if text in MISSING or text in _FLAGS:
            return _FLAGS.get(text, np.nan)
        try:
            return float(text.replace("d", "e").replace("_", "?"))
        except ValueError:
            raise PulsarfitError(
                f"'{cell[:30]}' in column '{name}', {self.place(row)}, is not a plain number; "
                "mend or remove it."
            ) from None

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    @property
    def simulated(self) -> bool:
        return str(self.meta.get("simulated")).lower() == "true"


def read_table(path: PathLike) -> Columns:
    if is_fits(path):
        return _from_fits(path)
    text = read_text(path)
    if text.lstrip().upper().startswith("# %ECSV"):
        return _from_ecsv(text)
    at_most(text.count("\n"), _MOST_ROWS, "lines", "Give photons as FITS, or merge bins.")
    header, rows, comments = split_table(text)
    columns = Columns(lines=[n for n, _ in rows])
    columns.meta = {
        m[1].lower(): m[2]
        for line in comments
        if (m := re.fullmatch(r"(\w+)\s*[:=]\s*(\S+)", line))
    }
    for index, cells in enumerate(zip(*(cells for _, cells in rows), strict=True)):
        if any(cells) or (header and header[index]):
            columns.add(
                header[index] or f"unnamed_{index + 1}" if header else str(len(columns.cells) + 1),
                cells,
            )
    return columns


def _from_fits(path: PathLike) -> Columns:
    with open_fits(path) as hdus:
        tables = [hdu for hdu in hdus if not hdu.is_image]
        if not tables:
            raise PulsarfitError(
                "this FITS file holds no table; check that it is the right file, and whole."
            )
        hdu = next((one for one in tables if one.name in ("SED", "FLUXPOINTS")), tables[0])
        at_most(hdu.header["NAXIS2"], _MOST_ROWS, "rows", "Give photons with --events.")
        columns = Columns(meta={key.lower(): value for key, value in hdu.header.items()})
        for column in hdu.columns:
            columns.add(column.name, np.array(hdu.data[column.name]), column.unit)
        return columns


def _from_ecsv(text: str) -> Columns:
    from astropy.table import Table

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = Table.read(
                [line for line in text.split("\n") if line.strip()], format="ascii.ecsv"
            )
        except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
            cause = str(error).split("\n")[0][:120]
            raise PulsarfitError(
                f"not valid ECSV ({cause}); export it again, or as plain CSV."
            ) from error
    columns = Columns(meta={str(key).lower(): value for key, value in table.meta.items()})
    for name, column in table.columns.items():
        columns.add(name, np.ma.asarray(column.value), str(column.unit or ""))
    return columns
