"""Runs the study in config/config.yaml, or the one given with --configfile.

The target `papers` draws the papers' figures instead.
"""

from hhcore.cli.snakefile import load_offer

OFFER = load_offer(workflow)

LOGGED = " 2>&1 | tee {log:q} >&2"


rule all:
    input:
        OFFER.targets,
    message:
        "All done"


include: "pipeline/solve.smk"
include: "pipeline/analyse.smk"
include: "pipeline/papers.smk"


onstart:
    OFFER.start(workflow.dag.jobs)


onsuccess:
    for folder in OFFER.finish():
        logger.info(f"Results are in {folder}")
