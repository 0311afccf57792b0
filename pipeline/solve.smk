# A job solves one shard of scenarios or stochastic runs, which its MPI ranks share.
for plan in OFFER.workflows:

    rule:
        name:
            plan.prefix + "solve"
        output:
            plan.path("shards/{shard}.h5"),
        log:
            plan.path("logs/{shard}.log"),
        threads: plan.solve_jobs.threads
        priority: 1
        resources:
            step=plan.command,
            **plan.solve_jobs.resources(),
        message:
            "Solving {output}"
        shell:
            "{resources.launcher} {resources.step} {wildcards.shard:q} --ranks {resources.tasks}" + LOGGED
