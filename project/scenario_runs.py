"""Run a comparison's scenarios, several at once where there are workers, and keep each as it finishes."""

import hashlib
import json
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path
from typing import Any

from .. import scheduling
from ..formats.errors import NoPlanError
from ..scheduling.workers import Workers, in_child, open_workers, usable_cores
from ..viz import Results
from .folder import claim_folder, read_results, write_results
from .pipeline import Mine, OnProgress, as_schedule, prepare
from .project_file import Project

Outcome = Results | NoPlanError
_CORES_PER_PLAN = 2


@dataclass(frozen=True, eq=False)
class Scenario:
    label: str
    project: Project

    def folder_in(self, out: Path) -> Path:
        label = self.label.replace(", ", ",")
        plain = re.sub(r"[^\w.=,+-]", "_", label)
        is_whole = plain == label and len(plain) <= 80 and not plain.endswith(".")
        return out / (plain if is_whole else f"{plain[:70]}_{hashlib.sha256(label.encode()).hexdigest()[:8]}")


def run_scenarios(
    scenarios: Sequence[Scenario],
    out: Path,
    *,
    follow_on: bool,
    workers: int | None,
    scheduler: str | None,
    progress: OnProgress | None,
) -> list[Outcome]:
    """With `follow_on`, each starts from the nearest finished plan before it, so that luck is not taken for an effect.

    Inputs are read and results written here. Only the planning is sent away, so a cluster needs no shared disk.
    """
    prints, outcomes = [_fingerprint(each.project) for each in scenarios], dict[int, Outcome]()
    for at, folder in enumerate(each.folder_in(out) for each in scenarios):
        if claim_folder(folder) and (earlier := read_results(folder)).summary.get("fingerprint") == prints[at]:
            outcomes[at] = earlier
    waiting, running = [at for at in range(len(scenarios)) if at not in outcomes], dict[int, tuple[Mine, Any, float]]()

    def told(at: int) -> OnProgress | None:
        return progress and (lambda step: progress(replace(step, stage=f"{scenarios[at].label}: {step.stage}")))

    with open_workers(workers, scheduler if waiting else None, max(usable_cores() // _CORES_PER_PLAN, 1)) as pool:
        while waiting or running:
            for at in [at for at, (_, answer, _) in running.items() if answer()]:
                mine, answer, began = running.pop(at)
                outcomes[at] = _kept(mine, answer(), scenarios[at].folder_in(out), prints[at], began)
            if waiting and len(running) < pool.count:
                at, began = waiting.pop(0), time.perf_counter()
                mine, options = (
                    prepare(scenarios[at].project, progress=told(at)),
                    scenarios[at].project.settings.search.given(),
                )
                before = [each for key, each in sorted(outcomes.items()) if key < at and isinstance(each, Results)]
                options["start"] = as_schedule(before[-1]) if before and follow_on else None
                running[at] = mine, _begin(pool, mine.problem, options, told(at)), began
            elif running:
                pool.pause()
                if progress:
                    progress(scheduling.Progress(f"{len(outcomes)} of {len(scenarios)} done, {len(running)} running"))
    return [outcomes[at] for at in range(len(scenarios))]


def _planned(problem: scheduling.Problem, options: dict[str, Any]) -> scheduling.Schedule | NoPlanError:
    try:
        return scheduling.plan(problem, **options)
    except NoPlanError as error:
        return error


def _begin(
    pool: Workers, problem: scheduling.Problem, options: dict[str, Any], progress: OnProgress | None
) -> Callable[[], Any]:
    """A function that gives the plan or the reason for none, or None until there is either."""
    if pool.is_remote:
        future = pool.submit(_planned, pool.share(problem), pool.share(options | {"workers": _CORES_PER_PLAN}))
    elif pool.count > 1:
        threads = max(usable_cores() // pool.count, 1)
        future = pool.submit(in_child, pool.stop, _planned, problem, options | {"workers": threads})
    else:
        answer = _planned(problem, options | {"progress": progress})
        return lambda: answer
    return lambda: future.result() if future.done() else None


def _kept(
    mine: Mine, answer: scheduling.Schedule | NoPlanError, folder: Path, fingerprint: str, began: float
) -> Outcome:
    if isinstance(answer, NoPlanError):
        return answer
    if answer.status == "interrupted":
        raise KeyboardInterrupt
    results = mine.results(answer)
    facts = {"seconds": round(time.perf_counter() - began, 2), "fingerprint": fingerprint}
    return write_results(replace(results, summary={**results.summary, **facts}), folder)


def _fingerprint(project: Project) -> str:
    """Changes with pitgraph's version, with any setting, and with the content of any input file or its sidecars."""
    digest = hashlib.sha256(metadata.version("pitgraph").encode())

    def content(path: Path) -> str:
        files = path.iterdir() if path.is_dir() else path.parent.glob("*")
        stems = (path.stem, "nodes", path.stem.replace("edges", "nodes"))
        for file in sorted(each for each in files if each.is_file()):
            if path.is_dir() or file.stem in stems or fnmatch(file.name, path.name):
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        return path.name

    digest.update(json.dumps(project.settings.model_dump(), default=content).encode())
    return digest.hexdigest()
