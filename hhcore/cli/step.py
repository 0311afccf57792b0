"""`hhcore step`: one job of the workflow, named after its stage or its shard."""

import traceback
from argparse import Namespace
from pathlib import Path

from hhcore.cli.workflow import FROZEN_STUDY
from hhcore.errors import InputError, SolverError
from hhcore.report.plan import plan_grid_figures, plan_sobol_figures
from hhcore.study import names
from hhcore.study.files import write_text
from hhcore.study.shards import Work
from hhcore.study.study import load_study


def _solve(work: Work, folder: Path, name: str, ranks: int) -> None:
    from hhcore.engine import petsc
    from hhcore.study.solving import solve_shard

    if name not in work.shards:
        raise InputError(f"the study has no shard {name}. If hhcore has changed, run it again.")
    try:
        solve_shard(work.study, work.shards[name], folder, ranks)
    except Exception as error:
        if petsc.world().size > 1 and not isinstance(error, InputError | SolverError):
            traceback.print_exc()
            petsc.world().Abort(1)  # The other ranks would wait for this one for ever.
        raise


def main(options: Namespace) -> int:
    """Each step imports only its own libraries, which take most of a small job's time."""
    folder = options.folder
    study = load_study(folder / FROZEN_STUDY)
    work = Work(study)
    match options.name:
        case "record_study":
            write_text(folder / names.STUDY_FILE, study.text)
        case "gather_grid":
            from hhcore.study.gathering import gather_grid

            gather_grid(work, folder)
        case "gather_sobol":
            from hhcore.study.gathering import gather_sobol

            gather_sobol(work, folder)
        case "summarise":
            from hhcore.analysis.summary import write_summary

            write_summary(work, folder)
        case "find_indices":
            from hhcore.analysis.sensitivity import write_indices

            write_indices(work, folder)
        case "draw_grid" | "draw_sobol":
            from hhcore.report.drawing import save_figures

            plans = (
                plan_grid_figures(study) if options.name == "draw_grid" else plan_sobol_figures()
            )
            save_figures(study, folder, plans)
        case shard:
            _solve(work, folder, shard, options.ranks)
    return 0
