"""Print each requirement of pyproject.toml pinned to its lowest version, for `pip install -r`."""

import re
import sys
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("test", "bench", "docs")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
requirements = project["dependencies"] + [
    requirement
    for extra, listed in project["optional-dependencies"].items()
    if extra not in FOR_DEVELOPERS
    for requirement in listed
]
for requirement in requirements:
    if not (match := re.match(r"([^<>=!~]+)>=\s*([\w.]+)[^;]*(;.*)?", requirement)):
        sys.exit(f"{requirement} states no lowest version: write it as name>=version")
    print(f"{match[1]}=={match[2]}{match[3] or ''}")
