"""`pulsarfit.merge`: the parts of a survey, from any machines, as one."""

from collections.abc import Sequence
from pathlib import Path

from astropy.table import Table

from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, check_free, together, write_bytes
from pulsarfit.results.storage import FIT_FILES
from pulsarfit.results.stored_survey import read_survey
from pulsarfit.results.survey_table import (
    SURVEY_FILES,
    Row,
    pulsar_folder,
    write_survey,
)

# Parts may differ in how hard they were sampled, but not in their posterior.
_MAY_DIFFER = ("seed", "chains", "draws", "budget", "effort")
_BEST_FIRST = ("converged", "not converged", "quick", "failed")


def merge(parts: Sequence[PathLike], *, out: PathLike, force: bool = False) -> Table:
    """`parts` are surveys' folders or tables, or single fits.

    Of two rows for one pulsar, a converged one wins, and else the later. A setting in which the
    parts differ becomes a column.
    """
    if isinstance(parts, str | Path) or not parts:
        raise PulsarfitError("Give a list of the surveys to merge.")
    surveys, folder = [read_survey(part) for part in parts], Path(out)
    check_free(force, *(folder / name for name in SURVEY_FILES))
    first, chosen = surveys[0].settings, dict[str, tuple[Row, Path]]()
    differing = [
        key
        for key in _MAY_DIFFER
        if any(one.settings.get(key) != first.get(key) or key in one.rows[0] for one in surveys)
    ]
    for part, survey in zip(parts, surveys, strict=True):
        for key in sorted({*first, *survey.settings} - {*_MAY_DIFFER}):
            if first.get(key) != survey.settings.get(key):
                raise PulsarfitError(
                    f"{part} has another '{key}' than {parts[0]}; merge only parts of one survey."
                )
        for row in survey.rows:
            row.update({key: row.get(key, survey.settings.get(key)) for key in differing})
            held = chosen.setdefault(row["name"], (row, survey.folder))[0]
            if _BEST_FIRST.index(row["status"]) <= _BEST_FIRST.index(held["status"]):
                chosen[row["name"]] = row, survey.folder
    for name, (_, origin) in chosen.items():
        source = origin if (origin / FIT_FILES[1]).is_file() else pulsar_folder(origin, name)
        if source.resolve() == (target := pulsar_folder(folder, name)).resolve():
            continue
        with together() as staged:
            for file in FIT_FILES:
                if (source / file).is_file():
                    write_bytes(target / file, (source / file).read_bytes())
                elif (target / file).is_file():
                    staged[target / file] = None  # It shows the fit that is replaced.
    with together():
        return write_survey(folder, [chosen[name][0] for name in sorted(chosen)], first)
