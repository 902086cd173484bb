"""Single values that JavaScript lacks. Most are stored as text that people and other programs can read."""

from __future__ import annotations

import pathlib
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

from .._libraries import is_instance, need
from .portable import Date, Portable, Refusal, Stored, class_name

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
MILLISECOND = timedelta(milliseconds=1)

# The classes whose `str` says all, with the name of each in a note and the function that reads that text.
AS_TEXT: dict[type, tuple[str, Callable[[str], object]]] = {
    date: ("date", date.fromisoformat),
    Decimal: ("decimal", Decimal),
    Fraction: ("fraction", Fraction),
    UUID: ("uuid", UUID),
}
TEXT_READERS = dict(AS_TEXT.values())


def store_scalar(value: Any) -> Stored | None:
    """None if the value is of no class that this module knows."""
    kind = type(value)
    if kind in AS_TEXT:
        return str(value), {"type": AS_TEXT[kind][0]}
    if kind is datetime:
        if value.tzinfo is timezone.utc and value.microsecond % 1000 == 0 and not value.fold:
            return Date((value - EPOCH) // MILLISECOND), None
        return value.isoformat(), {"type": "datetime", **_zone_note(value)}
    if kind is time:
        return value.isoformat(), {"type": "time", **_zone_note(value)}
    if kind is timedelta:
        return value.total_seconds(), {"type": "timedelta", "parts": [value.days, value.seconds, value.microseconds]}
    if kind is complex:
        return [value.real, value.imag], {"type": "complex"}
    if kind is type(pathlib.Path()):
        return value.as_posix(), {"type": "path"}
    return _store_pandas_scalar(value)


def _store_pandas_scalar(value: Any) -> Stored | None:
    if is_instance(value, "pandas", "Timestamp"):
        unit = getattr(value, "unit", "ns")
        return value.isoformat(), {"type": "pandas.Timestamp", "unit": unit, **_zone_note(value)}
    if is_instance(value, "pandas", "Timedelta"):
        exact = value.to_timedelta64()
        unit = need("numpy").datetime_data(exact.dtype)[0]
        return value.total_seconds(), {"type": "pandas.Timedelta", "unit": unit, "count": int(exact.astype("int64"))}
    missing_name = {"pandas.NAType": "NA", "pandas.NaTType": "NaT"}.get(class_name(value))
    return None if missing_name is None else (None, {"type": "pandas.missing", "name": missing_name})


def _zone_note(value: datetime | time) -> dict[str, Any]:
    """The text has the offset. The name of a time zone, and which of two equal clock times is meant, go in the note."""
    note: dict[str, Any] = {"fold": 1} if value.fold else {}
    zone = value.tzinfo
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is not None:
        note["zone"] = name
    elif zone is not None and zone.utcoffset(None) is None:
        raise Refusal(f"its time zone is a {class_name(zone)}, which has no name", "Use zoneinfo.ZoneInfo.")
    return note


def restore_date(value: Date) -> datetime | None:
    is_invalid = value.milliseconds != value.milliseconds
    return None if is_invalid else EPOCH + int(value.milliseconds) * MILLISECOND


def restore_scalar(value: Portable, note: dict[str, Any]) -> object:
    kind = note["type"]
    if kind in TEXT_READERS:
        return TEXT_READERS[kind](value)
    if kind in ("datetime", "time"):
        clock = datetime.fromisoformat(value) if kind == "datetime" else time.fromisoformat(value)
        return clock.replace(tzinfo=_zone_of(note) or clock.tzinfo, fold=note.get("fold", 0))
    if kind == "timedelta":
        return timedelta(*note["parts"])
    if kind == "complex":
        return complex(*value)
    if kind == "path":
        return pathlib.Path(value)
    pd = need("pandas")
    if kind == "pandas.missing":
        return getattr(pd, note["name"])
    if kind == "pandas.Timedelta":
        return pd.Timedelta(need("numpy").timedelta64(note["count"], note["unit"]))
    # pandas does not read an offset with seconds, which it writes for the zones of before 1912.
    clock_text, offset = re.fullmatch(r"(.*?)([+-]\d\d:\d\d:\d\d)?", value).groups()  # type: ignore[union-attr]
    stamp = pd.Timestamp(clock_text)
    stamp = stamp.tz_localize("UTC") - pd.Timedelta(offset) if offset else stamp
    stamp = stamp.tz_convert(note["zone"]) if "zone" in note else stamp
    return stamp.as_unit(note["unit"]) if hasattr(stamp, "as_unit") else stamp


def _zone_of(note: dict[str, Any]) -> tzinfo | None:
    if "zone" not in note:
        return None
    from zoneinfo import ZoneInfo

    return ZoneInfo(note["zone"])
