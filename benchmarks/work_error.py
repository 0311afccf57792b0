"""Draws docs/work-error.png: time against error for hhcore and its peers, on one core.

./with-env python -m benchmarks.work_error
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.cases import Checked, scenarios
from benchmarks.machine import ROUNDS, processor, use_one_core
from benchmarks.peers import Measure, by_published_method, by_rk45, measure_peer
from benchmarks.speed import measure_sweep
from hhcore.engine.stepping.settings import TOLERANCE
from hhcore.report import style

FIGURE = Path(__file__).parents[1] / "docs" / "work-error.png"
PANELS = {"weak": "Weak isolation", "stiff": "The published stiff values"}
SAMPLE, SWEPT = 4, 256
TOLERANCES = (1e-3, 2e-4, TOLERANCE.default, 2e-6, 2e-7, 2e-8)
PROMISE = 1e-4
SMALLEST_ERROR = 1e-11
"""That the plain solver can tell. Smaller ones are drawn there."""


def curves(case: str) -> Iterator[tuple[str, list[Measure]]]:
    from benchmarks.diffrax_peer import MATRICES, Setting  # Its threads start on the one core.

    work = scenarios(case)[:SWEPT]
    sample = list(map(Checked, work[:SAMPLE]))
    for name, options in (("hhcore, Rodas5P", ""), ("hhcore, PETSc's veldd4", "-ts_type rosw")):
        sweeps = [partial(measure_sweep, work, sample, tolerance=each) for each in TOLERANCES]
        yield name, [min(sweep(petsc=options) for _ in range(ROUNDS)) for sweep in sweeps]
    threadpool_limits(1)
    for solver, powers in (("Bosh3", range(3, 9)), ("Tsit5", (3, 6, 7, 8))):
        peers = [Setting(MATRICES[0], solver, "PI", 10.0**-power) for power in powers]
        yield f"diffrax, {solver}", [measure_peer(peer, sample) for peer in peers]
    peers = [partial(by_rk45, rtol=10.0**-power) for power in (3, 5, 6, 7)]
    yield "SciPy, RK45", [measure_peer(peer, sample) for peer in peers]
    peers = [partial(by_published_method, step=step) for step in (0.16, 0.08, 0.04)]
    yield "The published method", [measure_peer(peer, sample[:1]) for peer in peers]


def main() -> None:
    use_one_core()
    with matplotlib.rc_context(style.SETTINGS | {"text.parse_math": True}):
        figure = Figure(figsize=(9, 4.6), layout="constrained")
        panels = figure.subplots(1, len(PANELS), sharex=True, sharey=True)
        for axes, (case, title) in zip(panels, PANELS.items(), strict=True):
            for index, (name, points) in enumerate(curves(case)):
                errors = [max(PROMISE * each.error, SMALLEST_ERROR) for each in points]
                times = [1e3 * each.seconds for each in points]
                print(case, name, *map("{:.1e}: {:.3g} ms".format, errors, times), sep=" | ")
                axes.loglog(errors, times, label=name, **style.line_style(None, index, 0, True))
                if name.startswith("hhcore"):
                    default = TOLERANCES.index(TOLERANCE.default)
                    ring = {"s": 130, "facecolors": "none", "edgecolors": "0.3"}
                    label = "Default tolerance" if index == 1 else None
                    axes.scatter(errors[default], times[default], label=label, **ring)
            axes.axvline(PROMISE, color="0.3", linestyle=":", label="The promise")
            axes.set(title=title, xlabel="Worst relative error")
        panels[0].set_ylabel("Milliseconds per scenario")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        figure.suptitle(f"Work against error, on one core: {processor()}")
        figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main()
