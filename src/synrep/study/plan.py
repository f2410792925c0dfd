"""From the settings to what the workflow must do: each stage's files and recipe."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from synrep.errors import SynrepError
from synrep.readers.sources import files
from synrep.study import names, standin, store
from synrep.study.config import Config
from synrep.study.job import stamp
from synrep.study.recipes import recipe
from synrep.study.tabular import read_csv
from synrep.study.verdicts import VERDICTS

ARCHIVES = {"population": "csv_pus.zip", "illustration": "csv_pmi.zip"}
DESIGNS = {"pps": "pps", "srs": "srs", "reading": "pps", "cluster": "cluster"}

# Each figure and table, and the studies of which it needs one.
FIGURES = {
    "grid_mean_y1": ["pps"],
    "grid_mean_y2": ["pps"],
    "grid_beta": ["pps"],
    "comparison": ["pps"],
    "variance_spread": ["pps"],
    "srs": ["srs"],
    "readings": ["reading"],
    "intervals": ["pps", "srs"],
    "cluster": ["cluster"],
    "illustration": ["illustration"],
}
TABLES = {
    "claims": [*DESIGNS, "illustration"],
    "negative_variance": ["pps"],
    "disclosure": ["illustration"],
    "readings": ["reading"],
    "intervals": ["pps", "srs"],
    "cluster": ["cluster"],
}


class Plan:
    """A relative path in the settings is looked for in each of `folders` in turn."""

    def __init__(self, config: Config, folders: Sequence[Path]) -> None:
        self.config = config
        self._folders = folders
        self.simulated = [study for study in config.studies if study in DESIGNS]
        self.uses_acs = any(study != "cluster" for study in self.simulated)
        self.batches = store.batch_names(config.replicates, config.batch_size)
        self.figures = [name for name, needs in FIGURES.items() if set(needs) & {*config.studies}]
        self.tables = [name for name, needs in TABLES.items() if set(needs) & {*config.studies}]
        self.custom = {
            name: str(self._find("custom_methods", file))
            for file, _, name in (entry.rpartition(":") for entry in config.custom_methods)
        }
        self.files = {role: self._files(role) for role in ARCHIVES}
        self._reading = {key: getattr(config, key) for key in names.SCRIPT_READING}

    # Inputs

    def url(self, role: str) -> str | None:
        """Where the data come from, if they are downloaded. A file that is named comes first."""
        if self.config.acs_source == "census" and not getattr(self.config, f"{role}_file"):
            return f"{self.config.census_url.rstrip('/')}/{ARCHIVES[role]}"
        return None

    def _files(self, role: str) -> list[str]:
        key = f"{role}_file"
        if self.url(role):
            return [f"downloads/{ARCHIVES[role]}"]
        named = [self._find(key, path) for path in getattr(self.config, key)]
        try:
            return [str(path) for path in files(named)]
        except SynrepError as error:
            raise SynrepError(f"{key}: {error}") from None

    def _versions(self, role: str) -> list[str]:
        """Snakemake alone would miss a file that is replaced by an older one."""
        if self.url(role):
            return []
        states = ((path, Path(path).stat()) for path in self.files[role])
        return [f"{path} {state.st_size} {state.st_mtime_ns}" for path, state in states]

    def _find(self, key: str, name: str) -> Path:
        for folder in self._folders:
            if (path := folder / Path(name).expanduser()).exists():
                if "{" in str(path) or "}" in str(path):
                    raise SynrepError(f"{key}: Snakemake cannot take the braces in {path}.")
                return path
        raise SynrepError(f"{key}: there is no file or folder {name}.")

    @property
    def labels(self) -> dict[str, str]:
        """The sentence with which each figure and table says what it was computed on."""

        def real(role: str) -> str:
            named = getattr(self.config, f"{role}_file") or self.files[role]
            return ", ".join(Path(path).name for path in named)

        return {
            "acs": f"Population sizes from {real('population')}."
            if self.files["population"]
            else "Stand-in population, not the real ACS file.",
            "illustration": f"Persons from {real('illustration')}."
            if self.files["illustration"]
            else "Michigan stand-in, not the real ACS records.",
            "cluster": "Generated stand-in population with strata and clusters, not ACS data.",
        }

    # Recipes

    def download(self, archive: str) -> str:
        """This recipe leaves out the source, so that no edit or upgrade downloads again."""
        url = f"{self.config.census_url.rstrip('/')}/{archive}"
        return recipe("study.census:run", track_source=False, url=url)

    def population(self, name: str) -> str:
        seed = self.config.seed
        if name == "cluster":
            return recipe("study.population:run_clustered", seed=seed)
        if not self.files["population"]:
            return recipe("study.population:run_standin", [standin.origin()["sha256"]], seed=seed)
        return recipe(
            "study.real_data:run_population",
            self._versions("population"),
            seed=seed,
            sample_size=self.config.sample_size,
            url=self.url("population"),
        )

    @staticmethod
    def population_of(design: str) -> str:
        return "cluster" if design == "cluster" else "acs"

    def samples(self, design: str) -> str:
        return recipe(
            "study.samples:run",
            [self.population(self.population_of(design))],
            design=design,
            sample_size=0 if design == "cluster" else self.config.sample_size,
            seed=self.config.seed,
        )

    def cells(self, study: str) -> list[tuple[int, int]]:
        return self.config.cells if study == "pps" else [names.MAIN_CELL]

    def methods(self, study: str) -> str:
        return recipe(
            "study.simulate:run",
            [self.samples(DESIGNS[study])],
            cells=self.cells(study),
            methods=names.STUDY_METHODS[study],
            readings=names.READINGS if study == "reading" else {study: self._reading},
            seed=self.config.seed,
            population_multiplier=self.config.population_multiplier,
        )

    def custom_method(self, study: str, name: str) -> str:
        after = [self.samples(study), store.origin(Path(self.custom[name]), "")["sha256"]]
        cells, seed = self.cells(study), self.config.seed
        return recipe("study.custom:run", after, study=study, name=name, cells=cells, seed=seed)

    def batch_folders(self) -> dict[str, str]:
        """Each folder under results/batches/, and the stamp of its recipe."""
        folders: dict[str, str] = {}
        for study in self.simulated:
            folders[study] = stamp(self.methods(study))
            for name in self.custom if study != "reading" else []:
                folders[f"{study}-{name}"] = stamp(self.custom_method(study, name))
        return folders

    def summary(self) -> str:
        population = "file" if self.files["population"] else "stand-in"
        stamps = self.batch_folders()
        return recipe("study.summary:run", self.batches[-1:], stamps=stamps, population=population)

    def replicates(self) -> str:
        return recipe("study.replicates:run", self.batches[-1:], stamps=self.batch_folders())

    def illustration(self) -> str:
        config = self.config
        settings = self._reading | config.model_dump(include={"seed", "population_multiplier"})
        if not self.files["illustration"]:
            return recipe(
                "study.illustration:run_standin", [standin.origin()["sha256"]], **settings
            )
        state, url = config.illustration_state, self.url("illustration")
        after = self._versions("illustration")
        return recipe("study.illustration:run_file", after, state=state, url=url, **settings)

    def table_recipe(self) -> str:
        return recipe(
            "study.tables:run",
            [self.summary(), self.illustration()],
            replicates=self.config.replicates,
            is_standin=not self.files["population"],
            labels=self.labels,
        )

    def provenance(self) -> str:
        after = [self.summary(), self.illustration()]
        return recipe("study.provenance:run", after, config=self.config.model_dump())

    def closing_message(self) -> str:
        lines = []
        if (claims := Path("results/tables/claims.csv")).exists():
            counts = Counter(row["verdict"] for row in read_csv(claims))
            lines.append(f"Claims: {', '.join(f'{counts[each]} {each}' for each in VERDICTS)}.")
        lines.append(f"Figures: {Path('figures').absolute()}")
        lines.append(f"Summary and tables: {Path('results').absolute()}")
        others = [f"figures/{name}.png" for name in FIGURES if name not in self.figures]
        others += [f"results/tables/{name}.csv" for name in TABLES if name not in self.tables]
        if earlier := [path for path in others if Path(path).exists()]:
            lines.append(f"Left from an earlier run of other studies: {', '.join(earlier)}")
        return "\n".join(lines)
