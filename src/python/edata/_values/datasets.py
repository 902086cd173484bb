"""The attributes of whole datasets, with their notes."""

from __future__ import annotations

from typing import Any

from .._errors import EasydataError
from .._libraries import is_instance
from .dataset_file import DatasetFile
from .forms import in_form
from .portable import Note, Portable, Refusal
from .store import store

# The attribute that holds, for each other attribute that needs one, `{ note, hash }`.
NOTES = "python_types"
MOST_SHOWN_KEYS = 12


def read_attribute(file: DatasetFile, attribute: str, form: str | None = None) -> Any:
    return in_form(file.attribute(attribute), _note_for(file, attribute), form, file.metadata["dataset_name"])


def _note_for(file: DatasetFile, attribute: str) -> Note:
    """A step in another language may have changed the value and kept the note, which then holds only in part."""
    entry = (file.attribute(NOTES) or {}).get(attribute)
    if entry is None:
        return None
    note: dict[str, Any] = entry["note"]
    if entry.get("hash") == file.metadata["hashes"][attribute]:
        return note
    if note["type"] == "table" and file.is_table(attribute):
        return {key: part for key, part in note.items() if key != "exact"}
    return None


def store_dataset(name: str, attributes: dict[str, Any], metadata: dict[str, Any]) -> Portable:
    """What src/steps/exchange/python/parcel.ts makes a dataset of. The binary fills in the hashes of the notes."""
    portables: dict[str, Portable] = {}
    notes: dict[str, Portable] = {}
    for attribute, value in attributes.items():
        if value is None:
            continue
        portables[attribute], note = _store_or_explain(name, attribute, value)
        if note is not None:
            needs_hash = note["type"] != "table" or "exact" in note
            notes[attribute] = {"note": note, "hash": None} if needs_hash else {"note": note}
    if notes:
        portables[NOTES] = notes
    return {"attributes": portables, "metadata": _store_or_explain(name, "metadata", _as_json(metadata))[0]}


def _as_json(value: Any) -> Any:
    """Metadata is JSON, so NumPy's numbers and arrays become plain ones."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_as_json(item) for item in value]
    return value.tolist() if is_instance(value, "numpy", "ndarray", "generic") else value


def _store_or_explain(name: str, attribute: str, value: Any) -> tuple[Portable, Note]:
    try:
        return store(value)
    except Refusal as refusal:
        path = "".join(refusal.path[:MOST_SHOWN_KEYS]) + ("…" if len(refusal.path) > MOST_SHOWN_KEYS else "")
        message = f'Cannot store {attribute}{path} of "{name}": {refusal.why}'
        raise EasydataError(message, code="BAD_VALUE", hint=refusal.hint) from None
