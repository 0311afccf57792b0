"""Runs the study in config/config.yaml, or the one given with --configfile."""

from hhcore.cli.workflow import load_workflow

PLAN = load_workflow(workflow)

# Rules refer to the command by name, so that Snakemake quotes it and no change in it reruns them.
STEP = PLAN.command
LOGGED = " 2>&1 | tee {log:q} >&2"


rule all:
    input:
        PLAN.targets,
    message:
        "All done"


include: "pipeline/solve.smk"
include: "pipeline/analyse.smk"


onstart:
    PLAN.start()


onsuccess:
    PLAN.finish()
    logger.info(f"Results are in {PLAN.folder.absolute()}")
