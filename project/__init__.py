"""Project files, the pipeline that runs them, results folders and comparisons."""

from ..viz import Results
from .comparison import carbon_frontier, compare, compare_carbon, compare_haulage
from .folder import read_results, write_results
from .pipeline import Mine, check, prepare, run
from .project_file import Project, read_project

__all__ = [
    "Mine",
    "Project",
    "Results",
    "carbon_frontier",
    "check",
    "compare",
    "compare_carbon",
    "compare_haulage",
    "prepare",
    "read_project",
    "read_results",
    "run",
    "write_results",
]
