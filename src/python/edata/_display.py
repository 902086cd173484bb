"""Shows a dataset at a prompt and in Jupyter."""

from __future__ import annotations

import reprlib
from html import escape
from typing import Any

from ._libraries import is_instance

LONGEST_INLINE_TEXT = 200
PREVIEW_ROWS = 10
LABEL_STYLE = "text-align:left;vertical-align:top;font-weight:normal;opacity:.7"


def _summary(value: Any) -> str:
    shape = getattr(value, "shape", None)
    if isinstance(shape, tuple) and shape:
        dtype = f" of {value.dtype}" if hasattr(value, "dtype") else ""
        return f"{type(value).__name__}{dtype}, {' × '.join(f'{size:,}' for size in shape)}"
    if isinstance(value, (list, tuple, dict, set, bytes)):
        return f"{type(value).__name__} of {len(value):,}"
    return reprlib.repr(value)


def as_text(metadata: dict[str, Any], attributes: dict[str, Any]) -> str:
    name = metadata.get("dataset_name")
    title = "Dataset" if name is None else f"Dataset {name!r}"
    parts = [f"{key}: {_summary(value)}" for key, value in attributes.items() if value is not None]
    return f"<{title}: {'; '.join(parts) or 'no data'}>"


def as_html(metadata: dict[str, Any], attributes: dict[str, Any]) -> str:
    name = escape(str(metadata.get("dataset_name") or ""))
    facts = {key: value for key, value in metadata.items() if key not in ("dataset_name", "hashes")}
    if "hashes" in metadata:
        facts["hash"] = metadata["hashes"].get("data")
    rows = "".join(
        f'<tr><th style="{LABEL_STYLE}">{escape(str(key))}</th><td style="text-align:left">{_text(value)}</td></tr>'
        for key, value in facts.items()
    )
    sections = "".join(
        f"<details{' open' if key == 'data' else ''}>"
        f"<summary><b>{escape(key)}</b> {escape(_summary(value))}</summary>{_preview(value)}</details>"
        for key, value in attributes.items()
        if value is not None
    )
    # The classes keep MathJax from reading text between dollar signs as a formula.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><p>Dataset <b>{name}</b></p><table>{rows}</table>{sections}</div>'


def _text(value: object) -> str:
    """Long text, such as a licence, is folded."""
    text = str(value)
    whole = f'<div style="white-space:pre-wrap">{escape(text)}</div>'
    if len(text) <= LONGEST_INLINE_TEXT:
        return whole
    beginning = text.strip().partition("\n")[0][:80]
    return f"<details><summary>{escape(beginning)}…</summary>{whole}</details>"


def _preview(value: Any) -> str:
    if is_instance(value, "pandas", "Series"):
        value = value.to_frame()
    if is_instance(value, "pandas", "DataFrame"):
        return str(value.to_html(max_rows=PREVIEW_ROWS, max_cols=20, border=0, escape=True))
    if is_instance(value, "polars", "DataFrame", "Series"):
        return str(value._repr_html_())
    shortens_itself = is_instance(value, "numpy", "ndarray") or is_instance(value, "pyarrow", "Table")
    return f"<pre>{escape(repr(value) if shortens_itself else _short_repr(value))}</pre>"


def _short_repr(value: object) -> str:
    shortener = reprlib.Repr()
    shortener.maxdict = shortener.maxlist = shortener.maxtuple = shortener.maxset = PREVIEW_ROWS
    shortener.maxstring = shortener.maxother = LONGEST_INLINE_TEXT
    return shortener.repr(value)
