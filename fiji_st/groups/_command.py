"""Compare Groups."""

from functools import partial
from pathlib import Path

from fiji_st._core.bundle import Bundle
from fiji_st._options.commands.groups import CompareGroupsSettings
from fiji_st._output.workbook import write_workbook
from fiji_st.groups._api import compare


def run(settings: CompareGroupsSettings, output: Path | None) -> Bundle:
    comparison = compare(settings.runs, settings)
    tables = {name: rows for name, rows in comparison._tables().items() if rows}
    return Bundle(
        tables=tables,
        pictures={"plot": comparison._plot},
        files={
            "report.html": comparison._write_report,
            ".xlsx": partial(write_workbook, tables=tables),
        },
    )
