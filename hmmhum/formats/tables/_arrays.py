"""Model files: a NumPy .npz archive of plain arrays, with `kind` and `format_version` among them. No pickle."""

import io
import math
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hmmhum._engine._files import StrPath, read_bytes, whole_file
from hmmhum.errors import HmmhumError

MAX_MODEL_BYTES = 128 * 2**20  # packed or unpacked

Arrays = dict[str, np.ndarray]


def shipped(name: str) -> Path:
    """The path of a file in ``hmmhum.models``."""
    return Path(str(resources.files("hmmhum.models") / name))


def save_arrays(path: StrPath, arrays: Mapping[str, ArrayLike], *, kind: str, version: int) -> None:
    """Write a model. Equal arrays give equal bytes."""
    with whole_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in {"kind": kind, "format_version": version, **arrays}.items():
            member = io.BytesIO()
            np.save(member, np.asarray(array), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)


def add_provenance(model: Path, path: StrPath, provenance: str) -> None:
    """Copy a model file to `path` with a record of what made it, which loading the model passes over."""
    with np.load(model) as file:
        arrays = {**file, "provenance": np.array(provenance)}
    save_arrays(path, arrays, kind=str(arrays["kind"]), version=int(arrays["format_version"]))


def provenance_of(path: Path) -> str | None:
    """None if the file is missing or damaged, or has no record."""
    with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return str(_parse(archive.read("provenance.npy")))
    return None


def load_arrays(path: StrPath, *, kind: str, version: int) -> Arrays:
    """Read a model of this `kind` whose format is no newer than `version`. Every number in it is finite."""
    data = read_bytes(path, limit=MAX_MODEL_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise HmmhumError(f"{path}: unpacks to more than the limit of {MAX_MODEL_BYTES >> 20} MB for a model")
            arrays = {name.removesuffix(".npy"): _parse(archive.read(name)) for name in archive.namelist()}
        found_kind, found_version = str(arrays.pop("kind")), int(arrays.pop("format_version"))
    except HmmhumError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise a dozen types between them.
        raise HmmhumError(f"{path}: not an hmmhum model, or a damaged one") from error
    arrays.pop("provenance", None)
    if found_kind != kind:
        raise HmmhumError(f"{path}: is a {found_kind[:40]!r} model, expected a {kind!r} model")
    if found_version > version:
        raise HmmhumError(
            f"{path}: model format version {found_version} is newer than this hmmhum reads ({version}); upgrade hmmhum"
        )
    for name, array in arrays.items():
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise HmmhumError(f"{path}: damaged model: {name!r} holds values that are not finite")
    return arrays


def _parse(data: bytes) -> np.ndarray:
    """One .npy member, without believing a header that claims more than the member holds."""
    file = io.BytesIO(data)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("array is cut off")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
