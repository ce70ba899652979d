"""The sample mines by name."""

import filecmp
from pathlib import Path

from ..formats.errors import InputError, first_few, require_between, suggest
from ..formats.safe_write import replacing_files
from ..formats.text import FilePath
from .blending import write_blending
from .carbon import write_carbon
from .complex import write_complex
from .crusher import write_crusher
from .shovels import write_shovels

_WRITERS = {
    "carbon": write_carbon,
    "crusher": write_crusher,
    "blending": write_blending,
    "shovels": write_shovels,
    "complex": write_complex,
}
SAMPLES = tuple(_WRITERS)


def write_sample(name: str, folder: FilePath, *, seed: int = 0, scale: float = 1.0) -> Path:
    """Write a synthetic mine with about `scale` times the usual blocks, and return its project file.

    A file of the same name with other content is never replaced.
    """
    if name not in _WRITERS:
        raise InputError(f"'{name}' is not a sample. {suggest(name, SAMPLES)}")
    require_between("The seed", seed, 0)
    require_between("The scale", scale, 0.01, 100)
    folder = Path(folder)
    with replacing_files(folder, ()) as scratch:
        _WRITERS[name](scratch, seed, scale)
        there = [file for file in sorted(scratch.iterdir()) if (folder / file.name).exists()]
        if changed := [file.name for file in there if not filecmp.cmp(file, folder / file.name, shallow=False)]:
            raise InputError(f"{folder} already holds a different {first_few(changed)}. Choose another folder.")
    return folder / "mine.toml"
