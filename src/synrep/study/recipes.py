"""What a job's outputs depend on, as one text that Snakemake tracks as the rule's parameter.

Snakemake does not see edits to a package that a rule calls, so a recipe holds a digest of the
function's module and of every synrep module that it imports.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from synrep.study.job import stamp

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^\s*from synrep\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def recipe(
    function: str, after: Sequence[str] = (), *, track_source: bool = True, **settings: Any
) -> str:
    """`function` is like `study.samples:run`, and `after` holds its inputs' recipes or names.

    With those, a change upstream reruns this job even if the files between were deleted.
    """
    digest = hashlib.sha256()
    for path in sorted(source_files(function.split(":")[0])) if track_source else []:
        digest.update(path.read_bytes())
    content = {
        "function": function,
        "settings": settings,
        "source": digest.hexdigest()[:16],
        "after": [stamp(each) for each in after],
    }
    return json.dumps(content)


def source_files(module: str) -> set[Path]:
    found: set[Path] = set()
    waiting = {_path(module)}
    while waiting:
        path = waiting.pop()
        found.add(path)
        waiting |= _imported(path) - found
    return found


@cache
def _imported(path: Path) -> set[Path]:
    candidates = set()
    for package, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        candidates.add(_path(package))
        candidates.update(_path(f"{package}.{name}") for name in re.findall(r"\w+", names))
    return {each for each in candidates if each.is_file()}


def _path(module: str) -> Path:
    return _PACKAGE / f"{module.strip('.').replace('.', '/')}.py"
