"""`Dataset` and `load`."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, overload

from ._backends import Folder, Found, Params, ProjectBackend, StepBackend, backend_for
from ._errors import ParameterError
from ._values.dataset_file import DatasetFile
from ._values.datasets import NOTES, read_attribute, store_dataset
from ._values.file_contents import read_file
from ._values.portable import Portable

Form = Literal["pandas", "polars", "arrow", "numpy", "path"]


class Dataset:
    """Data with its metadata. `ds.LICENSE` is `ds.metadata["license"]`, and so for any key.

    Any other attribute is stored and hashed as `data` is. All can also be reached as `ds["data"]`.
    """

    __module__ = "edata"
    data: Any
    target: Any
    metadata: dict[str, Any]

    def __init__(
        self,
        dataset_name: str | None = None,
        data: Any = None,
        target: Any = None,
        metadata: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        **attributes: Any,
    ) -> None:
        name = dataset_name if name is None else name
        if not isinstance(name, (str, type(None))):
            raise ParameterError("The first argument of Dataset is its name", hint="Write Dataset(data=value).")
        self.data = data
        self.target = target
        # Hashes that come with the metadata are those of other data.
        self.metadata = {key: value for key, value in (metadata or {}).items() if key != "hashes"}
        if name is not None:
            self.name = name
        for key, value in attributes.items():
            setattr(self, key, value)

    @classmethod
    def load(
        cls,
        name: str,
        *,
        as_: Form | None = None,
        params: Params | None = None,
        rev: str | None = None,
        frozen: bool = False,
        metadata_only: bool = False,
        project: Folder | None = None,
    ) -> Dataset:
        """The dataset that the catalog describes, built first if need be. See `edata.load` for the arguments."""
        _check_form(as_)
        backend = backend_for(project)
        return dataset_of(backend.find(name, params or {}, rev, frozen), backend, as_, metadata_only)

    def dump(self, exists_ok: bool = False, *, project: Folder | None = None) -> None:
        """Saves and pins the dataset, so that steps can use it. Inside a step, it makes it that step's output."""
        backend = backend_for(project)
        name = self.name or backend.default_name()
        if name is None:
            raise ParameterError("Cannot dump a dataset that has no name", hint='Write Dataset("name", data=value).')
        backend.dump(name, stored_form(self, name), exists_ok)

    def replace(self, **changes: Any) -> Dataset:
        """A new dataset with some attributes replaced. It keeps the others, and merges new metadata into the old."""
        metadata = {**copy.deepcopy(self.metadata), **changes.pop("metadata", {})}
        return Dataset(metadata=metadata, **{**attributes_of(self), **changes})

    @property
    def name(self) -> str | None:
        return self.metadata.get("dataset_name")

    @name.setter
    def name(self, name: str | None) -> None:
        self.metadata["dataset_name"] = name

    @property
    def has_target(self) -> bool:
        return self.target is not None

    def _metadata_key(self, name: str) -> str:
        return next((key for key in self.metadata if key.upper() == name), name.lower())

    def __getattr__(self, name: str) -> Any:
        if name in ("DESCR", "LICENSE"):
            return self.metadata.get(self._metadata_key(name))
        if name.isupper() and self._metadata_key(name) in self.metadata:
            return self.metadata[self._metadata_key(name)]
        raise AttributeError(f"The dataset has no {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name.isupper():
            self.metadata[self._metadata_key(name)] = value
        elif name in ("descr", "license"):
            raise ParameterError(f'"{name}" is metadata, not an attribute', hint=f"Write {name.upper()}.")
        elif name == NOTES or callable(getattr(Dataset, name, None)):
            raise ParameterError(f'"{name}" cannot be an attribute: Dataset uses that name', hint="Rename it.")
        else:
            super().__setattr__(name, value)

    def __getitem__(self, name: str) -> Any:
        if name not in vars(self):
            raise KeyError(name)
        return vars(self)[name]

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, name, value)

    def __contains__(self, name: object) -> bool:
        return name in vars(self)

    def __repr__(self) -> str:
        from ._display import as_text

        return as_text(self.metadata, attributes_of(self))

    def _repr_html_(self) -> str:
        from ._display import as_html

        return as_html(self.metadata, attributes_of(self))


def attributes_of(dataset: Dataset) -> dict[str, Any]:
    return {key: value for key, value in vars(dataset).items() if key != "metadata"}


def stored_form(value: Any, name: str) -> Portable:
    """A dataset, or a bare value as the data of one, ready to go in a parcel."""
    if not isinstance(value, Dataset):
        return store_dataset(name, {"data": value}, {})
    metadata = {key: item for key, item in value.metadata.items() if key not in ("hashes", "dataset_name")}
    return store_dataset(name, attributes_of(value), metadata)


def data_of(found: Found, form: str | None) -> Any:
    if found.path is not None:
        return read_file(found.path, form, found.name)
    if form == "path":
        raise ParameterError(
            f'Cannot give "{found.name}" as a path: it is not a file or folder that a step has put in the project',
            hint=f'Ask for another form, or write it to a path with "edata load {found.name} -o PATH".',
        )
    return read_attribute(DatasetFile(found.file), "data", form)


def dataset_of(
    found: Found,
    backend: ProjectBackend | StepBackend,
    form: str | None = None,
    metadata_only: bool = False,
) -> Dataset:
    file = DatasetFile(found.file)
    backend.note_metadata_read(found.name)
    dataset = Dataset()
    dataset.metadata = file.metadata
    if metadata_only:
        return dataset
    is_value = found.path is None and form != "path"
    dataset.data = read_attribute(file, "data", form) if is_value else data_of(found, form)
    for attribute in file.attribute_names:
        if attribute not in ("data", NOTES):
            # Other tables come in the same library as the data.
            follows_form = form in ("polars", "arrow") and file.is_table(attribute)
            vars(dataset)[attribute] = read_attribute(file, attribute, form if follows_form else None)
    return dataset


def _check_form(form: object) -> None:
    if form is not None and form not in get_args(Form):
        raise ParameterError(f"There is no form {form!r}", hint=f"as_ is one of {', '.join(get_args(Form))}.")


@overload
def load(
    name: str,
    as_: Literal["path"],
    *,
    params: Params | None = None,
    rev: str | None = None,
    frozen: bool = False,
    project: Folder | None = None,
) -> Path: ...


@overload
def load(
    name: str,
    as_: Form | None = None,
    *,
    params: Params | None = None,
    rev: str | None = None,
    frozen: bool = False,
    project: Folder | None = None,
) -> Any: ...


def load(
    name: str,
    as_: Form | None = None,
    *,
    params: Params | None = None,
    rev: str | None = None,
    frozen: bool = False,
    project: Folder | None = None,
) -> Any:
    """The data of the dataset that the catalog describes, from the cache, or fetched and built if need be.

    as_: the form. Without it, a table is a pandas frame, an array an ndarray, and a file output a Path.
    params: the values that pick one member of a family, such as "daily-{date}".
    rev: a git revision, for the version that was pinned then.
    frozen: fail if a pin would have to change.
    project: a folder of the project, if the working directory is not one.
    """
    _check_form(as_)
    return data_of(backend_for(project).find(name, params or {}, rev, frozen), as_)
