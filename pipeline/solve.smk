rule solve:
    """Solve one shard of scenarios, with its batches shared among MPI ranks."""
    output:
        PLAN.path("shards/{shard}.h5"),
    log:
        PLAN.path("logs/{shard}.log"),
    threads: PLAN.threads
    resources:
        **PLAN.solve_resources(),
    message:
        "Solving {wildcards.shard}"
    shell:
        "{resources.launcher} {STEP:q} {wildcards.shard:q} --ranks {resources.tasks}" + LOGGED
