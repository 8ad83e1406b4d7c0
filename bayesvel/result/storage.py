"""One netCDF file a result, with no pickle."""

import hashlib
import io
import json
import secrets
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.files import checksum, unchanged
from bayesvel.core.places import user_path
from bayesvel.result import pages

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 2
JSON_FORMAT = 1  # of summaries
POSTERIOR_FILE = "posterior.nc"
# Only where there are interfaces under stations, or surveyed targets.
TABLES = "section.csv", "velocity_section.csv", "targets.csv"
FILES = (pages.REPORT, *TABLES, "summary.csv", POSTERIOR_FILE, "summary.json")
_SEAL = b"bayesvel sha256 "  # with the digest of all before it, after the end of the netCDF file


def table_to_dataset(table: pd.DataFrame | Mapping[str, np.ndarray]) -> "xr.Dataset":
    """One array of numbers, and JSON that gives each column's name and its type or its labels.

    netCDF does not allow every name that a header may have, and is slow with many variables.
    """
    import xarray as xr

    columns, values = [], []
    for name, column in table.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
            numbers, kind = column, dict[str, Any](type=column.dtype.name)
        else:
            numbers, labels = pd.factorize(column)
            kind = {"labels": [str(label) for label in labels]}
        columns.append({"name": str(name), **kind})
        values.append(np.asarray(numbers, float))
    return xr.Dataset({"values": (("column", "row"), values), "columns": json.dumps(columns)})


def dataset_to_table(dataset: "xr.Dataset") -> pd.DataFrame:
    table = {}
    for column, values in zip(
        json.loads(dataset["columns"].item()), dataset["values"].to_numpy(), strict=True
    ):
        labels = np.array([*column.get("labels", []), None], object)
        table[column["name"]] = (
            values.astype(column["type"]) if "type" in column else labels[values.astype(int)]
        )
    return pd.DataFrame(table)


def write_netcdf(path: Path, record: Mapping[str, Any], groups: Mapping[str, "xr.Dataset"]) -> None:
    """It keeps the checksums of the tables beside it, so a later save knows what it may remove."""
    import h5netcdf
    import xarray as xr

    tables = {name: checksum(path.with_name(name)) for name in TABLES}
    described = {
        "bayesvel_format": FORMAT,
        "bayesvel_checksum": "sha256",
        "bayesvel_tables": json.dumps({name: found for name, found in tables.items() if found}),
    }
    own = {"record": xr.Dataset({"json": json.dumps(record, allow_nan=False)})}
    # In memory, since HDF5 does not survive a full disk. `to_netcdf` would ask any Dask cluster for
    # a lock, which it cannot give on memory.
    with h5netcdf.File(image := io.BytesIO(), "w") as file:
        for name, group in {"/": xr.Dataset(attrs=described), **own, **groups}.items():
            group.dump_to_store(xr.backends.H5NetCDFStore(file, group=name, mode="w"))
    with path.open("wb") as saved:
        saved.writelines([image.getbuffer(), _seal(image.getbuffer())])


def _seal(image: memoryview) -> bytes:
    return _SEAL + hashlib.sha256(image).hexdigest().encode()


def _sealed(path: Path) -> bool:
    """Whether it ends in a checksum, as files before 0.3.0 do not; a wrong one is a ValueError."""
    data, size = memoryview(path.read_bytes()), len(_seal(memoryview(b"")))
    if (sealed := data[-size:][: len(_SEAL)] == _SEAL) and data[-size:] != _seal(data[:-size]):
        raise ValueError
    return sealed


def saved_file(path: Path) -> Path:
    path = user_path(path)
    return path / POSTERIOR_FILE if path.is_dir() else path


def read_netcdf(path: Path) -> tuple[int, dict[str, Any], dict[str, "xr.Dataset"]]:
    """Its format, its record and its groups."""
    path = saved_file(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a folder written by --out or save()")
    import xarray as xr

    try:
        sealed = _sealed(path)
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            version = tree.attrs["bayesvel_format"]
            if version <= FORMAT and "bayesvel_checksum" in tree.attrs and not sealed:
                raise ValueError
            if version <= FORMAT:
                groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
                return version, json.loads(groups.pop("record")["json"].item()), groups
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{path} is damaged or was changed after it was saved, or is not a bayesvel result"
        ) from None
    raise InputError(f"{path} has format {version}, from a newer bayesvel; upgrade to open it")


def own_files(folder: Path) -> set[str]:
    """The report and tables of the result in this folder that are still as they were written."""
    import h5py

    ours = pages.unchanged_report(folder)
    with suppress(OSError, KeyError, ValueError), h5py.File(folder / POSTERIOR_FILE) as file:
        ours |= unchanged(folder, json.loads(file.attrs["bayesvel_tables"]))
    return ours


def destination(path: Path) -> tuple[Path, tuple[str, ...]]:
    """The folder and the files that saving a result at this path writes."""
    path = user_path(path)
    return (path.parent, (path.name,)) if path.suffix == ".nc" else (path, FILES)


def rescue(error: Exception, path: Path, save: Callable[[Path], object]) -> InputError:
    """Save a fit that could not go to `path` near it, or else among the temporary files."""
    name = f"unsaved-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    name += ".nc" * (path.suffix == ".nc")
    for spare in (destination(path)[0] / name, Path(tempfile.gettempdir(), f"bayesvel-{name}")):
        with suppress(OSError, InputError):
            save(spare)
            return InputError(f"{error}. The new result is whole in {spare}")
    return InputError(f"{error}. Nor could the new result be saved among the temporary files")
