"""Print pip constraints that hold each dependency at the lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"].values()
for requirement in [*project["dependencies"], *(item for extra in extras for item in extra)]:
    if not requirement.startswith(project["name"]):
        bounded = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:[,;].*)?", requirement)
        if bounded is None:
            raise SystemExit(f"{requirement!r} has no lower bound; write it as name>=version")
        print(f"{bounded[1]}=={bounded[2]}")
