# A job solves one shard of scenarios or stochastic runs, which its MPI ranks share.
for plan in OFFER.workflows:
    set_by_user = workflow.resource_settings.overwrite_resources.get(plan.prefix + "solve", {})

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
            **plan.solve_jobs.resources(set_by_user.keys()),
        message:
            "Solving {output}"
        shell:
            "{resources.launcher} {resources.step} {wildcards.shard:q} --ranks {resources.tasks}" + LOGGED
