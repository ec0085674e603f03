import csv
import itertools
from dataclasses import dataclass
from pathlib import Path

import pytest

from fiji_st._cli.main import main


@dataclass
class Ran:
    status: int
    messages: str
    output: Path

    @property
    def rows(self):
        with (self.output / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    @property
    def angles(self):
        return [(float(row["azimuth_deg"]), float(row["elevation_deg"])) for row in self.rows]

    @property
    def files(self):
        return sorted(path.name for path in self.output.glob("*"))


@pytest.fixture
def analyze(tmp_path, capsys):
    """`fiji-st analyze`, into a new folder each time. It draws nothing unless asked."""
    numbers = itertools.count()

    def run(*inputs, output=None, **options):
        output = output or tmp_path / f"out{next(numbers)}"
        arguments = ["analyze", *map(str, inputs), "-o", str(output)]
        for name, value in ({"overlay": "none", "maps": "none"} | options).items():
            flag = "--" + name.replace("_", "-")
            arguments += [flag] if value is True else [flag, str(value)]
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return Ran(status, capsys.readouterr().err, output)

    return run
