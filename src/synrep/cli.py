"""The `synrep` command."""

import argparse
import csv
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from synrep import __version__
from synrep.errors import SynrepError

_REPRODUCE_HELP = """\
usage: synrep reproduce --cores N [--directory DIR] [Snakemake arguments]

Run the paper's study, and write results/ and figures/ in the current folder or in DIR.

examples:
  synrep reproduce --cores 2
  synrep reproduce --cores 2 --directory big --config replicates=10000
  synrep reproduce --cores 2 --config population_file=csv_pus.zip illustration_file=csv_pmi.zip
  synrep reproduce --report report.html      after a run: one page with every figure and table
  synrep reproduce --unlock                  after a run was killed; then run it again
  synrep reproduce --profile {slurm}

Every argument goes to Snakemake (see `snakemake --help`). The --config keys are explained in
{config}
"""


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    if argv[:1] == ["reproduce"]:
        return reproduce(argv[1:])
    arguments = _parser().parse_args(argv)
    from synrep.survey import commands

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Labels may be in any script.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:
        return 141
    except (SynrepError, OSError) as error:
        _complain("error", error)
        return 1
    except MemoryError:
        _complain("error", "Out of memory. Try fewer columns, or a smaller M or R.")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def reproduce(arguments: list[str]) -> int:
    package = Path(__file__).parent
    # A wheel holds the workflow. An editable install finds it at the top of the checkout.
    root = package / "pipeline" if (package / "pipeline").is_dir() else package.parent.parent
    if not arguments or {"-h", "--help"} & set(arguments):
        paths = {"slurm": root / "workflow/profiles/slurm", "config": root / "config/config.yaml"}
        print(_REPRODUCE_HELP.format(**paths))
        return 0 if arguments else 2
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    environment = os.environ | {"SYNREP_STARTED_IN": str(Path.cwd())}
    with subprocess.Popen([*command, *arguments], env=environment) as snakemake:
        while True:
            try:
                code = snakemake.wait()
                return code if code >= 0 else 128 - code
            except KeyboardInterrupt:
                continue  # Snakemake got the interrupt too, and is tidying up.


def _complain(kind: str, message: object) -> None:
    print(f"synrep: {kind}: {message}", file=sys.stderr)


def _names(text: str) -> list[str]:
    return [
        name.strip() for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()
    ]


def _transforms(text: str) -> list[tuple[str, str]]:
    pairs = [entry.rpartition("=")[::2] for entry in _names(text)]
    if not all(name for name, _ in pairs):
        raise argparse.ArgumentTypeError("write it like income=cbrt,rent=log")
    return pairs


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="synrep",
        description="Fully synthetic data for complex surveys, after Mathur, Si and Reiter.",
        epilog="Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"synrep {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    command("reproduce", "Run the paper's simulation study, and draw its figures and tables.")
    example = command("example", "Write a made-up survey to try the other commands on.")
    example.add_argument("file", type=Path, help="the CSV file to write")
    _synthesize_arguments(command("synthesize", "Make a release of synthetic data from a survey."))
    _analyze_arguments(
        command("analyze", "Estimate means, proportions or a regression from a release.")
    )
    evaluate = command(
        "evaluate", "Compare a release with its survey, in a page for the data owner."
    )
    _survey_arguments(evaluate)
    evaluate.add_argument("release", type=Path, help="the release's folder")
    evaluate.add_argument("--out", type=Path, required=True, metavar="FILE", help="the .html page")
    return parser


def _survey_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("survey", type=Path, help="a CSV, zip, Parquet, R, Stata, SPSS, SAS or Excel file")
    add("--weight", required=True, metavar="COLUMN", help="the survey weight")
    add("--strata", metavar="COLUMN", help="the strata, if there are any")
    add("--psu", metavar="COLUMN", help="the clusters; their codes may restart in each stratum")
    add("--encoding", metavar="NAME", help="the file's, if it is neither Unicode nor cp1252")


def _synthesize_arguments(parser: argparse.ArgumentParser) -> None:
    _survey_arguments(parser)
    add = parser.add_argument
    lists = {
        "--columns": "what to release, in order (default: all but identifiers and the design)",
        "--categorical": "columns of numbers that are codes",
        "--numeric": "columns of zero-padded numbers that are not codes",
    }
    for flag, purpose in lists.items():
        add(
            flag,
            type=_names,
            default=None if flag == "--columns" else [],
            metavar="A,B",
            help=purpose,
        )
    add("-M", type=int, default=50, help="pseudo-populations (default: 50)")
    add("-R", type=int, default=1, help="synthetic sets from each (default: 1)")
    add("--model", choices=["cart", "parametric"], default="cart", help="(default: cart)")
    add(
        "--transform",
        type=_transforms,
        default=[],
        metavar="A=cbrt,B=log",
        help="the scale on which the parametric model takes a column to be normal",
    )
    add("--seed", type=int, metavar="N", help="to make the same release again; keep it secret")
    add("--out", type=Path, required=True, metavar="FOLDER", help="a new or empty folder")
    add("--overwrite", action="store_true", help="replace an earlier release in that folder")


def _analyze_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("release", type=Path, help="the release's folder")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--mean", metavar="COLUMN", help="its mean, or its levels' proportions")
    what.add_argument("--formula", help="a regression, like 'y ~ x + C(z) + `my name`'")
    add("--by", metavar="GROUP", help="with --mean: one estimate for each group")
    add(
        "--family",
        choices=["gaussian", "binomial"],
        default="gaussian",
        help="with --formula: linear (default) or logistic regression",
    )
    add(
        "--interval",
        choices=["smooth", "paper"],
        default="smooth",
        help="the rule that the study recommends (default), or the paper's",
    )
    add("--csv", action="store_true", help="print the results as CSV")
