# A rule for each stage after the solves: gathering, tables, figures and the report.
for stage_name, stage in PLAN.rules.items():

    rule:
        name:
            stage_name
        localrule: True  # Too short to be worth a wait in a cluster's queue.
        input:
            stage.inputs,
        output:
            stage.files,
            touch(stage.stamp),
        log:
            stage.log,
        params:
            stamp=stage.stamp,  # So that a change also counts when one file is the target.
        message:
            "Running {rule}"
        shell:
            "{STEP:q} {rule}" + LOGGED
