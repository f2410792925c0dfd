rule measures:
    input:
        batch_files(),
    output:
        "results/summary.csv",
        "results/measures.npz",
    log:
        "logs/measures.log",
    priority: 2
    resources:
        mem_mb=summary_memory_mb(plan),
        runtime=summary_minutes(plan),
    params:
        recipe=plan.summary(),
    shell:
        JOB


rule replicates:
    input:
        batch_files(),
    output:
        "results/replicates.parquet",
    log:
        "logs/replicates.log",
    resources:
        mem_mb=summary_memory_mb(plan),
        runtime=summary_minutes(plan),
    params:
        recipe=plan.replicates(),
    shell:
        JOB


rule tables:
    input:
        ["results/measures.npz"] if plan.simulated else [],
        data_notes(),
    output:
        reported(table_files(plan.tables)),
    log:
        "logs/tables.log",
    localrule: True
    params:
        recipe=plan.table_recipe(),
    shell:
        JOB


rule provenance:
    input:
        data_notes(),
        sorted(set(plan.custom.values())),
    output:
        "results/provenance.json",
    log:
        "logs/provenance.log",
    localrule: True
    params:
        recipe=plan.provenance(),
    shell:
        JOB
