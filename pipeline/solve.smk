rule solve:
    """Solve one shard of scenarios, with its batches shared among MPI ranks."""
    output:
        PLAN.path("shards/{shard}.h5"),
    log:
        PLAN.path("logs/{shard}.log"),
    threads: PLAN.study.ranks
    resources:
        # A resource, unlike a parameter, can change with --cores and rerun nothing.
        launcher=lambda wildcards, threads: PLAN.launcher(threads),
    message:
        "Solving {wildcards.shard}"
    shell:
        "{resources.launcher} {STEP:q} {wildcards.shard:q} --ranks {threads}" + LOGGED
