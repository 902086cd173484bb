"""The errors that edata raises on purpose. The classes are Easydata's."""

from __future__ import annotations

from typing import Any, ClassVar

VALIDATION_CODES = ("HASH_MISMATCH", "NOT_PINNED", "PIN_EDITED", "DAMAGED_FILE", "CHECK_FAILED")


class EasydataError(Exception):
    """The base of all. `code` is a name for what went wrong that stays the same in every release."""

    __module__ = "edata"
    default_code: ClassVar[str] = "STEP_FAILED"

    def __init__(
        self,
        message: str = "",
        *,
        code: str | None = None,
        hint: str | None = None,
        location: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code
        self.hint = hint
        self.location = location

    def __str__(self) -> str:
        lines = [self.message]
        if self.location:
            place = (self.location.get(key) for key in ("file", "line", "column"))
            lines.append("  " + ":".join(str(part) for part in place if part is not None))
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(lines)


class ValidationError(EasydataError):
    """A hash or a check failed."""

    __module__ = "edata"
    default_code = "HASH_MISMATCH"


class ObjectCollision(EasydataError):
    """Something of that name exists, and would be overwritten."""

    __module__ = "edata"
    default_code = "COLLISION"


class NotFoundError(EasydataError):
    """There is no dataset, entry, function or file of that name."""

    __module__ = "edata"
    default_code = "NOT_FOUND"


class ParameterError(EasydataError):
    """A function was called with arguments that make no sense."""

    __module__ = "edata"
    default_code = "BAD_USAGE"


class MissingPackage(EasydataError, ImportError):
    """A value needs a package, such as pyarrow, that this interpreter lacks."""

    default_code = "NOT_FOUND"


def error_from_json(error: dict[str, Any]) -> EasydataError:
    """The error that the binary reported."""
    classes: dict[str, type[EasydataError]] = {
        **dict.fromkeys(VALIDATION_CODES, ValidationError),
        "COLLISION": ObjectCollision,
        "NOT_FOUND": NotFoundError,
        "BAD_USAGE": ParameterError,
    }
    error_class = classes.get(error["code"], EasydataError)
    return error_class(error["message"], code=error["code"], hint=error.get("hint"), location=error.get("location"))
