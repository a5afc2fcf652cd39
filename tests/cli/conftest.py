import json
import shlex

import pytest
from typer.testing import CliRunner

from nonorth2q.cli.app import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in a scratch folder. H2 stands for a geometry with its basis set."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.7414\n")

    def invoke(line, status=0):
        words = shlex.split(line.replace("H2", "h2.xyz --basis sto-3g"))
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line and status < 2 else result

    return invoke
