"""What `synrep example`, `synthesize`, `analyze` and `evaluate` do with their arguments."""

import sys
from argparse import Namespace
from collections import defaultdict
from dataclasses import replace

from synrep.errors import SynrepError
from synrep.escaping import for_spreadsheet
from synrep.files import write_text
from synrep.survey.loading import load_survey
from synrep.survey.release import check_destination, read_release
from synrep.survey.respondents import respondents


def example(arguments: Namespace) -> None:
    from synrep.survey.example import example_survey

    text = example_survey().to_csv(index=False, lineterminator="\n")
    if arguments.file.exists() and arguments.file.read_bytes() != text.encode():
        raise SynrepError(f"{arguments.file} is already there. Choose another name.")
    write_text(arguments.file, text)
    _say(f"Wrote {arguments.file}, a made-up survey with the columns weight, stratum and psu.")


def synthesize(arguments: Namespace) -> None:
    from synrep.survey.synthesis import make_release, released_columns

    a = arguments
    check_destination(a.out, a.overwrite)
    table = load_survey(
        a.survey,
        a.weight,
        design=_design(a),
        columns=a.columns,
        categorical=a.categorical,
        numeric=a.numeric,
        encoding=a.encoding,
    )
    survey = respondents(table, a.weight, a.strata, a.psu)
    released = released_columns(table, survey, a.columns, a.categorical, a.numeric)
    _say(f"{len(survey.weights):,} respondents, {survey.design.df:,} design degrees of freedom.")
    kinds = defaultdict(list)
    for column in released:
        is_codes = column.kind == "integer" and column.discrete
        kinds["integer, keeping to its values" if is_codes else column.kind].append(column.name)
    for kind, names in kinds.items():
        _say(f"  {kind}: {', '.join(names)}")
    transform = {table.require(name): how for name, how in a.transform}
    release = make_release(survey, released, a.M, a.R, a.model, transform, a.seed, progress=True)
    _say(f"Writing {a.M * a.R:,} data sets ...")
    release.save(a.out, overwrite=a.overwrite)
    _say(f"Wrote {a.out}. Check it with `synrep evaluate` before you publish it.")


def analyze(arguments: Namespace) -> None:
    a = arguments
    results = read_release(a.release).analyze(
        mean=a.mean, by=a.by, formula=a.formula, family=a.family, interval=a.interval
    )
    if a.csv:
        safe = results.assign(term=results["term"].map(for_spreadsheet))
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        shown = results if results["fallback"].any() else results.drop(columns="fallback")
        formats = {"df": "{:.1f}".format}
        print(shown.to_string(index=False, float_format="{:.6g}".format, formatters=formats))
    if results["fallback"].any():
        _say("Where fallback is True, the paper's variance was not positive and was replaced.")


def evaluate(arguments: Namespace) -> None:
    from synrep.survey.report import write_report

    a = arguments
    if a.out.suffix.lower() not in (".html", ".htm"):
        raise SynrepError(f"--out must name an .html file, not {a.out}.")
    if a.out.resolve().is_relative_to(a.release.resolve()):
        raise SynrepError("The report shows confidential values, so it cannot go in the release.")
    release = read_release(a.release)
    kinds = {column.name: column.kind for column in release._columns}
    table = load_survey(
        a.survey,
        a.weight,
        design=_design(a),
        columns=list(kinds),
        categorical=[name for name, kind in kinds.items() if kind == "category"],
        numeric=[name for name, kind in kinds.items() if kind in ("integer", "number")],
        encoding=a.encoding,
    )
    table = replace(table, frame=table.frame.rename(columns={table.require(x): x for x in kinds}))
    survey = respondents(table, a.weight, a.strata, a.psu)
    if survey.design.df != release.design_df:
        _say(
            f"synrep: warning: this design has {survey.design.df:,} degrees of freedom, but the "
            f"release's had {release.design_df:,}. Give the same --strata and --psu to both."
        )
    write_report(survey, release, a.out)
    _say(f"Wrote {a.out}. It shows confidential values, so keep it private.")


def _design(arguments: Namespace) -> list[str]:
    return [name for name in (arguments.strata, arguments.psu) if name is not None]


def _say(message: str) -> None:
    print(message, file=sys.stderr)
