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

from dronecover.maps.scene import MAP_FILES, MAP_SCRIPTS, leaflet_file, plotly_script
from dronecover.report import wording
from dronecover.report.output import tables
from dronecover.report.output.destination import save
from dronecover.report.output.page_data import page_data
from dronecover.report.result import Analysis
from dronecover.site.phrases import count

_STATIC = Path(__file__).with_name("static")
_MOST_ROWS = 300
_MOST_OUTRUNS = 5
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
    """The page may run these scripts and no other. Packed, a library is a third of its size."""
    libraries = {
        "leaflet": leaflet_file("leaflet.js").read_bytes(),
        "plotly": plotly_script().read_bytes(),
    }
    files = [MAP_FILES / name for name in MAP_SCRIPTS]
    files += [_STATIC / "charts.js", _STATIC / "report.js"]
    own = "".join(file.read_text("utf-8") for file in files)
    packed = {name: gzip.compress(script, 6, mtime=0) for name, script in libraries.items()}
    return {name: b64encode(script).decode() for name, script in packed.items()} | {
        "own": own,
        "allowed": " ".join(map(_hash, [*libraries.values(), own.encode()])),
        "leaflet_css": leaflet_file("leaflet.css").read_text("utf-8"),
    }


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader([_STATIC, MAP_FILES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    words = (wording.clock, count, wording.metres, wording.percent, wording.times)
    environment.filters |= {word.__name__: word for word in words}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(version=version("dronecover"), **values)


def write_html(analysis: Analysis, path: Path | str, background: Path | None = None) -> list[str]:
    """`background` lies under the map, in place of the site's. Returns notes on the page itself."""
    data = page_data(analysis, background)
    notes: list[str] = data["notes"] if data else []
    log, score, journal = analysis.log, analysis.score, analysis.journal
    entries = analysis.entries
    routine = [entry for entry in entries if entry.kind == "autopilot" and not entry.is_warning]
    notable = [entry for entry in entries if entry.kind != "autopilot" or entry.is_warning]
    started = wording.utc(log.flights[0].start_utc_s) if log.flights else wording.UNKNOWN
    about = [analysis.path.name, analysis.kind, started, log.vehicle, log.firmware]
    html = _render(
        "report.html",
        title=analysis.config.name if analysis.config else analysis.path.name,
        about=[part for part in about if part and part != wording.UNKNOWN],
        analysis=analysis,
        score=score,
        outcome=journal and journal.outcome and _OUTCOMES.get(journal.outcome, journal.outcome),
        failsafes=sum(entry.kind == "failsafe" for entry in entries),
        targets=tables.targets_table(analysis.targets, _MOST_ROWS) if analysis.targets else None,
        detail=tables.detail_figures(analysis.targets) if analysis.targets else [],
        outruns=analysis.outruns[:_MOST_OUTRUNS],
        watch=analysis.watch and tables.watch_tables(analysis.watch, _MOST_ROWS),
        policies=score and tables.policies_table(score),
        flights=tables.flights_table(log.flights),
        notable=tables.entries_table("Modes, failsafes and events", notable, _MOST_ROWS),
        routine=tables.entries_table("The autopilot's other messages", routine, _MOST_ROWS),
        rejected=journal and tables.rejected_table(journal),
        data=data,
        notes=[*log.notes, *notes],
        scripts=_scripts() if data else None,
    )
    save(Path(path), html, [analysis.path, *filter(None, [background])])
    return notes


def write_comparison_html(analyses: Sequence[Analysis], path: Path | str) -> None:
    html = _render(
        "comparison.html",
        title=f"Comparison of {len(analyses)} logs",
        comparison=tables.comparison_table(analyses),
        analyses=analyses,
        scripts=None,
    )
    save(Path(path), html, [analysis.path for analysis in analyses])
