# Local, because a cluster's compute nodes often have no network.
rule download:
    output:
        "downloads/{archive}.zip",
    log:
        "logs/download/{archive}.log",
    localrule: True
    params:
        recipe=lambda wildcards: plan.download(f"{wildcards.archive}.zip"),
    shell:
        JOB


rule population:
    input:
        lambda wildcards: plan.files["population"] if wildcards.name == "acs" else [],
    output:
        "results/populations/{name}.npz",
    log:
        "logs/population/{name}.log",
    priority: 3
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        recipe=lambda wildcards: plan.population(wildcards.name),
    shell:
        JOB
