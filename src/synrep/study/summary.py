"""From every replicate's results to the measures: results/summary.csv."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from synrep.stats.estimators import ESTIMANDS, Inference
from synrep.stats.measures import MEASURES, Measure, measure, succeeded
from synrep.study import batches, store
from synrep.study.job import Job
from synrep.study.tabular import write_csv

_ERROR_BLOCKS = 1000


class Key(NamedTuple):
    study: str
    M: int
    R: int
    method: str
    estimand: str


Measures = dict[Key, dict[str, Measure]]


def run(job: Job, stamps: dict[str, str], population: str) -> None:
    """Also keeps the measures with their errors' parts, from which the tables take differences."""
    rows, measures = [], {}
    for cell in batches.cells(job.inputs, stamps):
        ht = Inference(*cell.methods["HT"]).estimate
        for method, values in cell.methods.items():
            for index, estimand in enumerate(ESTIMANDS):
                key = Key(cell.study, cell.M, cell.R, method, estimand)
                results = Inference(*values[:, index])
                found = measure(results, ht[index], cell.truth[index])
                row = key._asdict() | {
                    "replicates": len(results.estimate),
                    "failed": int((~succeeded(results)).sum()),
                    "truth": cell.truth[index],
                }
                for name, each in found.items():
                    row |= {name: each.value, f"{name}_mcse": each.mcse}
                row["population"] = "generated" if cell.study == "cluster" else population
                rows.append(row)
                measures[key] = [found[name].pooled(_ERROR_BLOCKS) for name in MEASURES]
    # Ten digits hide the last bits, in which processors and BLAS builds differ.
    write_csv(job.outputs[0], rows, digits=10)
    arrays = {
        "values": [[each.value for each in row] for row in measures.values()],
        "errors": np.array([[each.errors for each in row] for row in measures.values()]),
    }
    store.save(job.outputs[1], {"keys": list(measures)}, arrays)


def load_measures(path: Path) -> Measures:
    about, (values, errors) = store.load(path, ["values", "errors"])
    return {
        Key(*key): {
            name: Measure(float(values[row, column]), errors[row, column])
            for column, name in enumerate(MEASURES)
        }
        for row, key in enumerate(about["keys"])
    }
