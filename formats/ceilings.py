"""How much a file may hold. Each is checked before the memory for it is taken."""

from .errors import InputError

MOST_BYTES = 4_000_000_000  # once unpacked
MOST_ROWS = 50_000_000
MOST_COLUMNS = 5000
MOST_VALUES = 1_000_000_000


def require_size(name: object, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds over {MOST_BYTES / 1e9:g} GB once unpacked, which is the limit. "
            "Leave out columns that are not needed, or trim it to the area of the pit."
        )


def require_shape(name: object, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_VALUES, "values"),
    ):
        if count > most:
            raise InputError(
                f"{name} has {count:,} {what}, past the limit of {most:,}. "
                "Leave out air and columns that are not needed, or reblock it."
            )
