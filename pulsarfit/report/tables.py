"""A fit's numbers in words, and its parameters as LaTeX and CSV."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.terms.kind import Summary
from pulsarfit.words import interval, number

# How tables mark a value that is no plain measurement, with their footnotes.
_MARKS = {
    "user_prior": ("a", "The prior is the user's."),
    "repeats_prior": ("b", "Only repeats the prior."),
    "at_bound": ("c", "Presses on a bound of the prior."),
}
QUOTED = {
    "viewing_angle_deg": "Viewing angle",
    "inclination_deg": "Inclination",
    "impact_angle_deg": "Impact angle",
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "°": r"$^\circ$",
    "±": r"$\pm$",
}
_ACCENTS = {"\u0300": r"\`", "\u0301": r"\'", "\u0302": r"\^", "\u0303": r"\~", "\u0308": r"\""}
_LATEX_UNITS = {"R_lc": r"$R_\mathrm{lc}$", "1/R_lc": r"$R_\mathrm{lc}^{-1}$"}


def quantities(summary: Summary) -> dict[str, Any]:
    """The parameters' rows, and then those derived from them."""
    return {**summary["parameters"], **summary["derived"], **summary["parameters"]}


def mode_rows(summary: Summary) -> list[tuple[int, float, str, dict[str, Any]]]:
    """With several modes: each one's number and weight, and the parameters that part them."""
    modes, rows = summary["modes"], []
    apart = [name for mode in modes for name in mode["differs_in"][:3]]
    for index, mode in enumerate(modes * (len(modes) > 1), 1):
        own = mode["parameters"]
        for name in (name for name in dict.fromkeys([*ANGLE_NAMES, *apart]) if name in own):
            labels = {key: summary["parameters"][name][key] for key in ("symbol", "unit")}
            rows.append((index, mode["weight"], name, own[name] | labels))
    return rows


def marks(row: Mapping[str, Any]) -> str:
    return ",".join(letter for key, (letter, _) in _MARKS.items() if row.get(key))


def footnotes(summary: Summary) -> list[str]:
    rows = summary["parameters"].values()
    notes = [f"({a}) {text}" for key, (a, text) in _MARKS.items() if any(x.get(key) for x in rows)]
    return notes + choices(summary)


def choices(summary: Summary) -> list[str]:
    chosen = summary["users_choices"]
    return [f"The user's choices: {'; '.join(chosen)}."] if chosen else []


def warnings(summary: Summary) -> list[str]:
    """Those that the verdict does not already give."""
    return [warning for warning in summary["warnings"] if warning != summary["verdict"]]


def remarks(summary: Summary) -> list[str]:
    angles = set(ANGLE_NAMES) & set(summary["key"])
    return [*summary["remarks"], *choices(summary), *([summary["caveat"]] if angles else [])]


def evidence(summary: Summary) -> str:
    spread = summary["log_evidence_spread"]
    return (
        f"ln(evidence) {number(summary['log_evidence'], '.1f')} ± "
        f"{number(summary['log_evidence_error'], '.2f')}"
    ) + ("" if spread is None else f" (the searches differ by {spread:.2f})")


def transitions(summary: Summary) -> str:
    sampling, limited = summary["sampling"], summary["sampling"]["at_depth_limit"]
    return (
        f"{sampling['divergences']} divergence{'s' * (sampling['divergences'] != 1)} "
        f"in {sampling['chains']} chains of {sampling['draws']} draws"
    ) + ("" if limited is None else f"; {limited:.0%} of trees at the depth limit")


def _escaped(text: str) -> str:
    return re.sub(r"[\\~^<>|&%$#_{}]|[^ -~]", lambda x: _in_latex(x[0]), " ".join(text.split()))


def _in_latex(character: str) -> str:
    """pdflatex refuses most of Unicode, so what it has no command for becomes its nearest ASCII."""
    if character in _LATEX or character in "&%$#_{}":
        return _LATEX.get(character, "\\" + character)
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA")
    if greek := re.fullmatch("GREEK SMALL LETTER (?!OMICRON)(\\w+)", name):
        return f"$\\{greek[1].lower()}$"
    if re.search("MINUS SIGN|DASH|HYPHEN", name):
        return "--"
    parts = unicodedata.normalize("NFKD", character)
    base, accent = parts[0], _ACCENTS.get(parts[1:], "")
    return f"{accent}{{{base}}}" if base.isascii() and base.isalnum() else "?"


def as_latex(summary: Summary) -> str:
    name = _escaped(summary["name"])
    state = "medians and 90\\% intervals" + ("" if summary["converged"] else "; not converged")
    state = "quick fit, best point only" if summary["quick"] else state
    lines = [
        r"\begin{table}",
        rf"\caption{{{name}{' (simulated)' * summary['simulated']}: {state}.}}",
        r"\begin{tabular}{lll}",
        r"\hline",
        r"Parameter & Value & Unit \\",
        r"\hline",
    ]
    rows = list(quantities(summary).values())
    if not summary["quick"] and (geometry := summary["geometry"]):
        quoted = {name: label.lower() for name, label in QUOTED.items()}
        rows[:0] = [
            {**geometry[k], "symbol": rf"\mbox{{{v}, to quote}}", "unit": "deg"}
            for k, v in quoted.items()
        ]
    for index, weight, _, row in mode_rows(summary):
        label = rf"\mbox{{, mode {index} ({100 * weight:.0f}\%)}}"
        rows.append({**row, "symbol": row["symbol"] + label})
    lines += [*map(_latex_row, rows), r"\hline", r"\end{tabular}"]
    notes = [summary["geometry"]["note"]] if summary["geometry"] else []
    if notes := notes + footnotes(summary):
        lines.append(rf"\par\footnotesize {_escaped(' '.join(notes))}")
    return "\n".join([*lines, r"\end{table}", ""])


def _latex_row(row: Mapping[str, Any]) -> str:
    median, low, _ = interval(row)
    if low:
        digits = len(median.partition(".")[2])
        up, down = row["hi"] - row["median"], row["median"] - row["lo"]
        median += f"^{{+{up:.{digits}f}}}_{{-{down:.{digits}f}}}"
    unit, mark = _LATEX_UNITS.get(row["unit"], _escaped(row["unit"])), marks(row)
    return rf"${row['symbol']}$ & ${median}${f' ({mark})' * bool(mark)} & {unit} \\"


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def guarded(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
            else cell
        )

    text = io.StringIO()
    csv.writer(text).writerows([map(guarded, row) for row in rows])
    return text.getvalue()


def as_csv(summary: Summary) -> str:
    keys, labels = (
        ("unit", "median", "lo", "hi", "r_hat", "ess", *_MARKS, "ess_tail"),
        ("name", "converged", "quick", "simulated"),
    )
    named = quantities(summary)
    if not summary["quick"] and (geometry := summary["geometry"]):
        named |= {f"quoted_{name}": {**geometry[name], "unit": "deg"} for name in QUOTED}
    named |= {f"{name} in mode {k} ({w:.0%})": row for k, w, name, row in mode_rows(summary)}
    chosen = "; ".join(summary["users_choices"])
    rows = [
        [*map(summary.get, labels), name, *map(row.get, keys), chosen]
        for name, row in named.items()
    ]
    return csv_text([[*labels, "parameter", *keys, "users_choices"], *rows])
