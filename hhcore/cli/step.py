"""`hhcore step`: one job of the workflow, named after its stage or its shard."""

from argparse import Namespace
from pathlib import Path

from hhcore.cli.launching import leave_launcher
from hhcore.cli.results_folder import FROZEN_STUDY
from hhcore.cli.stages import plan_stages
from hhcore.errors import InputError
from hhcore.study.shards import Work, digest
from hhcore.study.study import load_study


def _solve(work: Work, folder: Path, name: str, ranks: int) -> None:
    from hhcore.engine.parallel.ranks import all_or_none
    from hhcore.study.solving import solve_shard

    if name not in work.shards:
        raise InputError(f"the study has no shard {name}. If hhcore has changed, run it again.")
    if ranks == 1:
        leave_launcher()
    with all_or_none():
        solve_shard(work, work.shards[name], folder, ranks)


def main(options: Namespace) -> int:
    frozen = options.folder / FROZEN_STUDY
    if not frozen.exists() or digest(frozen.read_text(encoding="utf-8")) != options.study:
        raise InputError(f"{frozen} is not this run's study. Run it again, without --no-hooks.")
    work = Work(load_study(frozen))
    if stage := plan_stages(work).get(options.name):
        stage.job(work, options.folder)
    else:
        _solve(work, options.folder, options.name, options.ranks)
    return 0
