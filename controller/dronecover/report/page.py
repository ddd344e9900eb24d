"""Writes the report as one HTML file that needs no network."""

import gzip
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dronecover.report import tables, wording
from dronecover.report.analysis import Analysis
from dronecover.report.destination import save
from dronecover.report.page_data import page_data
from dronecover.report.scene import STATIC, plotly_script
from dronecover.site.phrases import count

_MOST_ROWS = 300
_OUTCOMES = {
    "landed": "Landed",
    "refused": "Never took off",
    "aborted": "Aborted",
    "overridden": "Taken over",
    "detached": "The controller left before the end",
    "checked": "Checked only",
}


def _hash(script: bytes) -> str:
    return f"'sha256-{b64encode(sha256(script).digest()).decode()}'"


@cache
def _scripts() -> dict[str, str]:
    """The page may run these scripts and no other. Packed, the library is a third of its size."""
    library = plotly_script().read_bytes()
    own = "".join((STATIC / name).read_text("utf-8") for name in ("scene.js", "report.js"))
    return {
        "library": b64encode(gzip.compress(library, 6, mtime=0)).decode(),
        "own": own,
        "allowed": f"{_hash(library)} {_hash(own.encode())}",
    }


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(STATIC),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    words = (wording.clock, count, wording.metres, wording.percent, wording.times)
    environment.filters |= {word.__name__: word for word in words}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(version=version("dronecover"), **values)


def write_html(analysis: Analysis, path: Path | str) -> None:
    log, score, journal = analysis.log, analysis.score, analysis.journal
    entries = analysis.entries
    routine = [entry for entry in entries if entry.kind == "autopilot" and not entry.is_warning]
    notable = [entry for entry in entries if entry.kind != "autopilot" or entry.is_warning]
    started = wording.utc(log.flights[0].start_utc_s) if log.flights else wording.UNKNOWN
    about = [analysis.path.name, wording.FORMATS[log.format], started, log.vehicle, log.firmware]
    html = _render(
        "report.html",
        title=score.part.config.name if score else journal.site if journal else analysis.path.name,
        about=[part for part in about if part and part != wording.UNKNOWN],
        analysis=analysis,
        score=score,
        outcome=journal and journal.outcome and _OUTCOMES.get(journal.outcome, journal.outcome),
        failsafes=sum(entry.kind == "failsafe" for entry in entries),
        targets=score and tables.targets_table(score.targets, _MOST_ROWS),
        policies=score and tables.policies_table(score),
        flights=tables.flights_table(log.flights),
        notable=tables.entries_table("Modes, failsafes and events", notable, _MOST_ROWS),
        routine=tables.entries_table("The autopilot's other messages", routine, _MOST_ROWS),
        rejected=journal and tables.rejected_table(journal),
        data=page_data(analysis),
        scripts=_scripts() if score or log.flights else None,
    )
    save(Path(path), html, [analysis.path])


def write_comparison_html(analyses: Sequence[Analysis], path: Path | str) -> None:
    html = _render(
        "comparison.html",
        title=f"Comparison of {len(analyses)} logs",
        comparison=tables.comparison_table(analyses),
        analyses=analyses,
        scripts=None,
    )
    save(Path(path), html, [analysis.path for analysis in analyses])
