rule illustration:
    input:
        plan.files["illustration"],
    output:
        "results/illustration.csv",
        "results/illustration.npz",
    log:
        "logs/illustration.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        recipe=plan.illustration(),
    shell:
        JOB
