rule samples:
    input:
        lambda wildcards: f"results/populations/{plan.population_of(wildcards.design)}.npz",
    output:
        "results/samples/{design}/{batch}.npz",
    log:
        "logs/samples/{design}/{batch}.log",
    priority: 2
    resources:
        mem_mb=lambda wildcards: batch_memory_mb(plan, wildcards.design),
        runtime=lambda wildcards: batch_minutes(plan, wildcards.design),
    params:
        recipe=lambda wildcards: plan.samples(wildcards.design),
    shell:
        JOB


rule methods:
    input:
        lambda wildcards: f"results/samples/{DESIGNS[wildcards.study]}/{wildcards.batch}.npz",
    output:
        "results/batches/{study}/{batch}.npz",
    log:
        "logs/methods/{study}/{batch}.log",
    priority: lambda wildcards: 4 if wildcards.study == "pps" else 1
    resources:
        mem_mb=lambda wildcards, attempt: attempt * batch_memory_mb(plan, wildcards.study),
        runtime=lambda wildcards, attempt: attempt * batch_minutes(plan, wildcards.study),
    params:
        recipe=lambda wildcards: plan.methods(wildcards.study),
    shell:
        JOB


rule custom_method:
    input:
        "results/samples/{design}/{batch}.npz",
        lambda wildcards: plan.custom[wildcards.method],
    output:
        "results/batches/{design}-{method}/{batch}.npz",
    log:
        "logs/custom_method/{design}-{method}/{batch}.log",
    resources:
        mem_mb=lambda wildcards, attempt: 2 * attempt * batch_memory_mb(plan, wildcards.design),
        runtime=lambda wildcards, attempt: 5 * attempt * batch_minutes(plan, wildcards.design),
    params:
        recipe=lambda wildcards: plan.custom_method(wildcards.design, wildcards.method),
    shell:
        JOB
