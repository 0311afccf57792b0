"""`hhcore solve`: one scenario."""

import json
import logging
import math
import os
from argparse import Namespace
from dataclasses import replace

from hhcore.cli.assignments import read_assignments
from hhcore.engine.settings import TOLERANCE, read_settings, require_petsc
from hhcore.errors import InputError, SolverError
from hhcore.models import DEFAULT_MODEL, find_model

_log = logging.getLogger(__name__)


def _launched_as() -> tuple[int, int]:
    """The rank and the number of ranks, as far as they can be told without starting MPI."""
    for rank, size in (("PMI_RANK", "PMI_SIZE"), ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")):
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def main(options: Namespace) -> int:
    rank, ranks = _launched_as()
    try:
        _solve(options, ranks)
    except (InputError, SolverError):
        if rank == 0:  # Every rank meets the same error, and one message is enough.
            raise
    return 0


def _solve(options: Namespace, ranks: int) -> None:
    values = read_assignments(options.values, "'households={1: 3, 4: 1}'")
    model = find_model(values.pop("model", DEFAULT_MODEL))
    settings = read_settings(values.pop(TOLERANCE.name, TOLERANCE.default), values.pop("petsc", ""))
    if ranks > 1:
        require_petsc("solving on several MPI ranks needs")
    scenario = model.scenario(values, ranks)

    from hhcore.engine.batching import solve_in_step
    from hhcore.engine.ranks import all_or_none, world

    comm = world()
    if comm.size > 1 and comm.rank == 0:
        _log.info(
            "%s states are split over %d MPI ranks.", f"{model.states(scenario):,}", comm.size
        )
    with all_or_none():
        solution = solve_in_step(model, [scenario], replace(settings, split=True))
    if comm.rank > 0:
        return
    outcomes = {name: float(value) for name, [value] in solution.outcomes.items()}
    if options.json:
        print(json.dumps({name: None if math.isnan(v) else v for name, v in outcomes.items()}))
    else:
        width = max(map(len, outcomes))
        for name, quantity in model.outcome_columns(model.sizes(scenario)).items():
            unit = "" if quantity.unit == "1" else quantity.unit
            text = "undefined" if math.isnan(outcomes[name]) else f"{outcomes[name]:.5g} {unit}"
            print(f"{name:<{width}}  {text}".rstrip())
    for flag in model.flags:
        if solution.flags[flag.name][0]:
            _log.warning("flagged %s. %s.", flag.name, flag.description)
