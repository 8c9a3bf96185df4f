"""The front page of a catalogue's report."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from ..errors import InputError
from ..plotting.style import VERDICTS, label
from ..stars.columns import unmask
from . import controls
from .histogram import histogram
from .markup import badge, document, link, text

_EVIDENCE = "log10_bayes_factor"
_NUMBERS = {
    _EVIDENCE: ("log\u2081\u2080 BF", ".2f"),
    "log10_guarded_bayes_factor": ("guarded", ".2f"),
    "q_value": ("q-value", ".2g"),
    "n_stars": ("stars", ".0f"),
    "n_field": ("field", ".0f"),
}
_NO_SCRIPT = "#more { display: table-row-group; } .mimo form { display: none; }"


def _numbers(table: Table, name: str) -> np.ndarray:
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    data, mask = unmask(table[name])
    return np.where(mask, np.nan, np.array(data, float))


def _cells(table: Table, name: str) -> list[Any]:
    if name not in table.colnames:
        return [""] * len(table)
    data, mask = unmask(table[name])
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in data]
    return [
        "" if cell is None or np.any(hidden) else cell
        for cell, hidden in zip(cells, mask, strict=True)
    ]


def _notes(verdict: str, reason: str, warnings: Any) -> str:
    notes = warnings.splitlines() if isinstance(warnings, str) else list(filter(None, warnings))
    explained = verdict in ("inconclusive", "failed") and bool(reason)
    heading, shown = ("why", [reason, *notes]) if explained else ("warnings", notes)
    if not shown:
        return '<td data-value="0">'
    items = "".join(f"<p>{text(note)}</p>" for note in shown)
    return f'<td data-value="{len(notes)}"><details><summary>{heading}</summary>{items}</details>'


def _number_cells(numbers: np.ndarray, style: str, errors: np.ndarray | None = None) -> list[str]:
    spreads = np.full(len(numbers), np.nan) if errors is None else errors
    return [
        f'<td data-value="{number:.8g}">{number:{style}}'
        + (f" <small>&plusmn;{error:{style}}</small>" if error == error else "")
        if number == number
        else "<td>"
        for number, error in zip(numbers.tolist(), spreads.tolist(), strict=True)
    ]


def _number_columns(table: Table, meaningful: np.ndarray) -> dict[str, tuple[str, list[str]]]:
    """Headings and cells. Fitted values are left blank where they mean nothing."""
    columns = {
        name: (heading, _number_cells(_numbers(table, name), style))
        for name, (heading, style) in _NUMBERS.items()
        if name in table.colnames or name == _EVIDENCE
    }
    for name in table.colnames:
        if name == "n_members" or {f"{name}_lower", f"{name}_upper"} <= set(table.colnames):
            numbers = np.where(meaningful, _numbers(table, name), np.nan)
            half = (_numbers(table, f"{name}_upper") - _numbers(table, f"{name}_lower")) / 2
            varies = (half[meaningful] > 0).any() or len(set(numbers[np.isfinite(numbers)])) > 1
            if name == "n_members":
                columns[name] = "members", _number_cells(numbers, ".0f")
            elif varies:
                errors = np.where(half > 0, half, np.nan)
                columns[name] = label(name), _number_cells(numbers, ".2f", errors)
    return columns


def _controls(verdicts: list[str]) -> str:
    options = "".join(
        f'<option value="{name}">{words}</option>'
        for name, (words, _) in VERDICTS.items()
        if name in verdicts
    )
    return f"""<form id="controls" autocomplete="off">
<label>Find <input id="search" type="search" placeholder="name or warning"></label>
<label>Verdict <select id="verdict"><option value="">Any</option>{options}</select></label>
<span><label>log&#8321;&#8320; BF from <input id="lowest" type="number" step="any"></label>
<label>to <input id="highest" type="number" step="any"></label></span>
<span><button id="previous" type="button">Previous</button>
<button id="next" type="button">Next</button> <output id="count"></output></span>
</form>"""


def index_page(table: Table, pages: Sequence[str | os.PathLike[str] | None]) -> str:
    """A self-contained HTML page with a catalogue's histogram and a table to sort and filter.

    Parameters
    ----------
    table : astropy.table.Table
        A row for each candidate, with the columns of a catalogue's results. Any may be masked
        or absent.
    pages : list of path or None
        For each row, the relative path of its page.

    Returns
    -------
    str

    Examples
    --------
    >>> from astropy.table import Table
    >>> from astro_mimo.report.index import index_page
    >>> table = Table({"name": ["A"], "log10_bayes_factor": [31.2], "verdict": ["cluster"]})
    >>> '<a href="pages/a.html">A</a>' in index_page(table, ["pages/a.html"])
    True
    """
    if len(pages) != len(table):
        raise InputError(f"There are {len(table)} rows but {len(pages)} pages. Give one a row.")
    threshold = table.meta.get("settings", {}).get("threshold")
    names, verdicts, reasons = (
        [str(cell) for cell in _cells(table, name)] for name in ("name", "verdict", "reason")
    )
    evidence, kinds = _numbers(table, _EVIDENCE), np.array(verdicts, str)
    meaningful = (evidence > (2 if threshold is None else threshold)) | (kinds == "cluster")
    columns = _number_columns(table, meaningful)
    rows = [
        f'<tr data-verdict="{text(verdict)}">'
        f"<td>{text(name) if page is None else link(page, name or 'unnamed')}<td>{badge(verdict)}"
        f"{_notes(verdict, reason, notes)}{''.join(cells)}</tr>\n"
        for name, page, verdict, reason, notes, *cells in zip(
            *(names, pages, verdicts, reasons, _cells(table, "warnings")),
            *(cells for _, cells in columns.values()),
            strict=True,
        )
    ]
    headings = {"name": "name", "verdict": "verdict", "warnings": "notes"}
    headings |= {name: heading for name, (heading, _) in columns.items()}
    heads = "".join(
        f'<th data-name="{text(name)}"{" data-numeric" * (k > 1)}>'
        f'<button type="button">{text(heading)}</button></th>'
        for k, (name, heading) in enumerate(headings.items())
    )
    tally = " &ensp; ".join(
        f"{badge(name)} {verdicts.count(name)}" for name in VERDICTS if name in verdicts
    )
    title = f"{len(table)} cluster candidate{'s' * (len(table) != 1)}"
    body = f"""<h1>{title}</h1>
<p>{tally}</p>
{histogram(evidence, kinds, threshold)}
<p class="note">A low Bayes factor does not disprove a cluster, and a high one does not mean a good
fit. Parameters are medians with half their 68% interval, and are blank where the evidence is low.
Click a heading to sort.</p>
{_controls(verdicts)}
<noscript><style>{_NO_SCRIPT}</style></noscript>
<table id="table"><thead><tr>{heads}</tr></thead>
<tbody id="rows">{"".join(rows[: controls.PAGE_ROWS])}</tbody>
<tbody id="more" hidden>{"".join(rows[controls.PAGE_ROWS :])}</tbody></table>"""
    return document(title, body, controls.STYLE, controls.SCRIPT)
