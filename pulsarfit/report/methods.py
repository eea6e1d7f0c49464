"""A paragraph of methods for one fit, and the works that it should cite."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pulsarfit.report.tables import choices
from pulsarfit.terms.kind import Summary
from pulsarfit.terms.kinds import kinds_of
from pulsarfit.terms.observation import Observation
from pulsarfit.words import listed


class Work(NamedTuple):
    """`authors` as BibTeX lists them. `place` is "arXiv:NUMBER", or "JOURNAL VOLUME, PAGE"."""

    key: str
    authors: str
    title: str
    year: int
    place: str
    role: str

    def __str__(self) -> str:
        return f"{self.short}, {self.place}: {self.role}"

    @property
    def short(self) -> str:
        names = [author.partition(",")[0] for author in self.authors.split(" and ")]
        many = len(names) > 2 or "others" in names
        return f"{names[0] + ' et al.' if many else ' & '.join(names)} {self.year}"

    def bibtex(self) -> str:
        authors = self.authors.replace("ò", r"{\`o}").replace("é", r"{\'e}")
        fields = {"author": authors, "title": f"{{{self.title}}}", "year": self.year}
        return _entry(self.key, **fields, **_located(self.place))


GEOMETRY = Work(
    "vigano2019",
    "Viganò, D. and Torres, D. F.",
    "A novel approach for the analysis of the geometry involved in determining light curves of "
    "pulsars",
    2019,
    "arXiv:1909.09583",
    "the geometric model",
)
RADIATION = Work(
    "vigano2015",
    "Viganò, D. and Torres, D. F. and Hirotani, K. and Pessah, M. E.",
    "Compact formulae, dynamics and radiation of charged particles under synchro-curvature losses",
    2015,
    "arXiv:1411.5836",
    "synchro-curvature radiation",
)
SHEET = Work(
    "petri2011",
    "Pétri, J.",
    "A unified polar cap/striped wind model for pulsed radio and gamma-ray emission in pulsars",
    2011,
    "MNRAS 412, 1870",
    "pulses from the current sheet",
)
NUMPYRO = Work(
    "phan2019",
    "Phan, D. and Pradhan, N. and Jankowiak, M.",
    "Composable Effects for Flexible and Accelerated Probabilistic Programming in NumPyro",
    2019,
    "arXiv:1912.11554",
    "the NUTS sampler",
)
DIAGNOSTICS = Work(
    "vehtari2021",
    "Vehtari, A. and others",
    "Rank-normalization, folding, and localization: An improved R-hat for assessing convergence "
    "of MCMC",
    2021,
    "arXiv:1903.08008",
    "R-hat and ESS",
)
_MODELS = {
    "sheet": f"a model of the current sheet ({SHEET.short}; {GEOMETRY.short})",
    "extended": f"the geometric model of {GEOMETRY.short}, with injection all along the line",
    "paper": f"the geometric model of {GEOMETRY.short}",
}


def works(summary: Summary) -> list[Work]:
    cited = [GEOMETRY, RADIATION] if summary["model"] in _MODELS else []
    if summary["model"] == "sheet":
        cited.append(SHEET)
    return cited if summary["quick"] else [*cited, NUMPYRO, DIAGNOSTICS]


def bibtex(summary: Summary, credits: Sequence[str]) -> str:
    """`credits` are the data's. Those that name a journal's page become entries."""
    title = f"{{pulsarfit, version {summary['versions']['pulsarfit']}}}"
    entries = [_entry("pulsarfit", author="{The pulsarfit developers}", title=title)]
    entries += [work.bibtex() for work in works(summary)]
    for credit in credits:
        if found := re.match(r"(\w+) et al\. (\d{4}), (\w+ \d+, \d+)", credit):
            name, year, place = found.groups()
            fields = {"author": f"{name} and others", "year": year, **_located(place)}
            entries.append(_entry(name.lower() + year, **fields))
    return "\n".join(entries)


def _located(place: str) -> dict[str, str]:
    if place.startswith("arXiv:"):
        return {"eprint": place.removeprefix("arXiv:"), "archivePrefix": "arXiv"}
    return dict(zip(("journal", "volume", "pages"), place.replace(",", "").split(), strict=True))


def _entry(key: str, /, **fields: object) -> str:
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{'article' if 'journal' in fields else 'misc'}{{{key},\n{lines}}}\n"


def methods(summary: Summary, observation: Observation) -> str:
    model = _MODELS.get(summary["model"], f"our own model, {summary['model']}")
    if summary["model"] in _MODELS:
        model += f", in which particles emit synchro-curvature radiation ({RADIATION.short})"
    if "log10_pair_power" in {*summary["parameters"], *summary["fixed"]}:
        model += " and pairs emit synchrotron radiation"
    free = summary["priors"] or summary["parameters"].keys() - summary["fixed"].keys()
    sentences = [
        f"We fitted {_data(summary, observation)} of {summary['name']} with pulsarfit "
        f"{summary['versions']['pulsarfit']}, using {model}.",
        f"{len(free)} parameters were free; amplitudes and backgrounds were integrated out.",
    ]
    if observation.intrinsic_pdot and observation.intrinsic_pdot != observation.pdot:
        sentences.append("The period derivative was corrected for the pulsar's motion.")
    if "discrepancy" in summary["parameters"]:
        sentences.append("A periodic Gaussian process allowed for the model's misfit of the pulse.")
    sentences += choices(summary) or ["All priors were the defaults."]
    if any("data were ignored" in warning for warning in summary["warnings"]):
        sentences.append("The likelihood was switched off, so the draws are of the prior.")
    if summary["quick"]:
        return " ".join([*sentences, "We searched for the best fit only, and drew no posterior."])
    sampling = summary["sampling"]
    r_hat, ess = (
        [row[key] for row in summary["parameters"].values() if row[key] is not None] or [0]
        for key in ("r_hat", "ess")
    )
    sentences.append(
        f"After two independent searches for modes, we drew {sampling['chains']} chains of "
        f"{sampling['draws']} draws by NUTS ({NUMPYRO.short}) with jumps between modes. "
        f"The fit {'converged' if summary['converged'] else 'did NOT converge'}: R-hat was at most "
        f"{max(r_hat):.3f}, and the bulk effective sample size at least {min(ess):.0f} "
        f"({DIAGNOSTICS.short}). We quote medians and central 90% intervals."
    )
    if (geometry := summary["geometry"]) and (error := geometry["model_error_deg"]):
        sentences.append(
            f"The model's own error was fitted too, as a Student's t of scale {error:.2g}° in "
            f"{geometry['model_error_in']}, with 3 degrees of freedom."
            if geometry["model_error_in"]
            else f"The angles' intervals include a model error of {error:g}°."
        )
    return " ".join(sentences)


def _data(summary: Summary, observation: Observation) -> str:
    parts = [
        phrase for kind in kinds_of(observation) for phrase in kind.phrases(summary, observation)
    ]
    return ("simulated " if summary["simulated"] else "") + (listed(parts) or "our own data")
