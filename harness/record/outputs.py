"""Every file of a run's folder that is made from its journal."""

from harness.files.text import write_atomically
from harness.record.results import Run
from harness.record.tables import result_json, trials_csv

REPORT = "report.html"
NAMES = ("result.json", "trials.csv", "junit.xml", "summary.md", REPORT, "report.pdf")


def write_outputs(run: Run) -> None:
    write_atomically(run.folder / "result.json", result_json(run))
    write_atomically(run.folder / "trials.csv", trials_csv(run))
