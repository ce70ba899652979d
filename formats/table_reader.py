"""The one reader for block models, cuts, roads and schedules, whatever their format."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from .ceilings import require_shape
from .delimited import read_delimited
from .errors import InputError
from .gslib import read_gslib
from .omf import OMF_MARK, read_omf
from .table import Table
from .text import FilePath, as_utf8, existing_file, read_bytes
from .vendors import refuse_closed_format
from .workbook import read_workbook

_DRAWINGS = (".dxf", ".str", ".dtm", ".gpkg", ".shp", ".geojson", ".json", ".kml", ".gml", ".fgb", ".tab", ".sqlite")
_MESHES = (".stl", ".obj", ".ply", ".vtk", ".vtp", ".vtu")


def is_table_file(path: FilePath) -> bool:
    """Tables go by many endings, so anything that is no drawing is taken for one."""
    return not Path(path).is_dir() and Path(str(path).removesuffix(".gz")).suffix.lower() not in (
        *_DRAWINGS,
        *_MESHES,
        ".zip",
    )


def read_table(
    source: FilePath | pd.DataFrame,
    *,
    layer: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read delimited text, GSLIB, Excel, Parquet or OMF, told apart by their content, or wrap a copy of a DataFrame.

    `layer` is a workbook's sheet or an OMF element. `decimal` ("." or ",") and `encoding` override what is detected.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Give "." or ",".')
    if isinstance(source, pd.DataFrame):
        return replace(_wrapped(source.copy(), "the table"), decimal=decimal or ".")
    refuse_closed_format(file := existing_file(source))
    content = read_bytes(file)
    if content.startswith(OMF_MARK):
        return read_omf(file, content, layer)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(file, content, layer, decimal)
    if layer is not None:
        raise InputError(f"{file} holds one table, and no layer '{layer}'. Leave the layer out.")
    if content.startswith(b"PAR1"):
        return replace(_wrapped(_read_parquet(file, content), file.name), decimal=decimal or ".")
    content, notes = as_utf8(file, content, encoding)
    table = read_gslib(file, content) or read_delimited(file, content, decimal)
    return replace(table, notes=(*notes, *table.notes))


def _wrapped(frame: pd.DataFrame, name: str) -> Table:
    frame = pd.DataFrame(frame).rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(
            f"Two columns of {name} are named '{frame.columns[frame.columns.duplicated()][0]}'. Rename one."
        )
    return Table(frame, name)


def _read_parquet(file: Path, content: bytes) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        source = parquet.ParquetFile(pyarrow.BufferReader(content))
        require_shape(file, source.metadata.num_rows, source.metadata.num_columns)
        frame = source.read().to_pandas()
    except InputError:
        raise
    except (ValueError, OSError, KeyError, TypeError, pyarrow.ArrowException) as error:
        raise InputError(f"{file} is not a readable Parquet file ({error}). Export it again.") from None
    return frame.reset_index(drop=not any(frame.index.names))  # coordinates are often stored as the index
