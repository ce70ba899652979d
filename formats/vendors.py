"""Formats that only their own programs read, and how to get data out of each."""

from pathlib import Path

from .errors import InputError

_CSV, _DXF = "export it as CSV with block centres and sizes", "export it as DXF"
_CLOSED = {
    **dict.fromkeys(
        (".dm", ".dmx"),
        (
            "Datamine",
            "export a block model as CSV with XC, YC, ZC, XINC, YINC and ZINC, and strings or wireframes as DXF",
        ),
    ),
    ".bmf": ("Vulcan", _CSV),
    ".bdf": ("Vulcan", _CSV),
    **dict.fromkeys((".00t", ".isis", ".arch_d"), ("Vulcan", _DXF)),
    **dict.fromkeys((".mdl", ".fbm"), ("Surpac", _CSV)),
    ".msr": ("MinePlan", _DXF),
    ".gmdlb": ("Deswik", _CSV),
    **dict.fromkeys((".duf", ".dcf"), ("Deswik", _DXF)),
    ".tridb": ("Micromine", _DXF),
    ".aproj": ("Leapfrog", "export the block model as CSV or as OMF version 1"),
    ".geoh5": ("Geoscience ANALYST", "export it as CSV or as OMF version 1"),
    ".dwg": ("AutoCAD", "save it as DXF"),
    ".dgn": ("MicroStation", _DXF),
    **dict.fromkeys((".xls", ".xlsb"), ("Excel", "save it as .xlsx or CSV")),
    ".ods": ("LibreOffice", "save it as .xlsx or CSV"),
}


def refuse_closed_format(file: Path) -> None:
    if found := _CLOSED.get(file.suffix.lower()):
        raise InputError(f"{file} is in {found[0]}'s own format. Open it there, and {found[1]}.")
