"""Fits and surveys of earlier formats, brought up to the present one as they are read.

Format 1 left out whatever had its default, and gained fields from one release to the next. No
stored number is changed: the settings are written out as they were meant then.
"""

from collections.abc import Mapping
from typing import Any

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.results.provenance import users_choices
from pulsarfit.version import FORMAT

Record = dict[str, Any]


def migrated_fit(records: Mapping[str, Record], version: int) -> dict[str, Record]:
    """Its observation, config and summary."""
    if version == FORMAT:
        return dict(records)
    config = migrated_settings(records["config"], version)
    observation = {"radio": None, "readings": [], "doubts": [], **records["observation"]}
    return {
        "observation": observation,
        "config": config,
        "summary": _summary_of_format_1(records["summary"], config),
    }


def migrated_settings(settings: Mapping[str, Any], version: int) -> Record:
    if version == FORMAT:
        return dict(settings)
    model = dict(settings["model"])
    if "class" not in model:
        model = {"rings": 12, "gyrations": 4, "pairs": False, **model, "physical_fields": False}
        if model["name"] == "sheet":
            model["shape"] = "full"
        del model["line_points" if model["name"] == "sheet" else "rings"]
    return {"terms": [], "radio": None, **settings, "model": model}


def _summary_of_format_1(summary: Record, config: Record) -> Record:
    """Its warnings hold its remarks too, and its `geometry` was widened after sampling."""
    unknown = ("log_evidence_spread", "geometry", "radio", "resolution", "shape", "pulse_strength")
    new: Record = {
        **dict.fromkeys(unknown),
        "key": [*ANGLE_NAMES, "log10_e_parallel", "log10_x0", "b_index"],
        "derived": {},
        "priors": {},
        "truth": {},
        "remarks": [],
        **summary,
        "format": FORMAT,
    }
    if "users_choices" not in new:
        new["users_choices"] = users_choices(config)
    for key, added in (
        ("geometry", {"tension": None, "model_error_in": None}),
        ("resolution", {"refinements": 0}),
        ("sampling", {"at_depth_limit": None}),
    ):
        if new.get(key):
            new[key] = added | new[key]
    new["modes"] = [
        {"differs_in": [], "parameters": {x: mode[x] for x in ANGLE_NAMES if x in mode}, **mode}
        for mode in summary["modes"]
    ]
    return new
