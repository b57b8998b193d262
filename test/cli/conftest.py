import json

import pytest

from vccm_cmg.cli.main import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        status, (out, err) = main(line.split() if isinstance(line, str) else line), capsys.readouterr()
        return status, json.loads(out) if "--json" in line else out, err

    return call
