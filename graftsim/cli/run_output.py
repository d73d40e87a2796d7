"""What `graftsim run` prints."""

from graftsim.analysis.report.runs import run_report
from graftsim.cli.output import print_report
from graftsim.studies.results import Results, view_of


def print_results(results: Results) -> None:
    print_report(run_report(view_of(results)))
