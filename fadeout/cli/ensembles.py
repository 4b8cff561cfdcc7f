"""`fadeout run` and `fadeout compare`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fadeout
from fadeout.cli import options as flag
from fadeout.cli.output import deliver

if TYPE_CHECKING:
    from fadeout.reports.report import Report


def run(
    name: flag.ModelName,
    settings: flag.Settings = None,
    runs: flag.Runs = 1000,
    seed: flag.Seed = None,
    until: flag.Until = None,
    scale: flag.Scale = None,
    threads: flag.Threads = None,
    keep: Annotated[
        str, Option(metavar="WHAT", help="What --out gets: paths, summary or outcomes.")
    ] = "summary",
    out: flag.Out = None,
    as_json: flag.Json = False,
) -> None:
    """Simulate exact runs of a model, and sum up their outcomes."""
    model = flag.chosen_model(name, settings)

    def study() -> "Report":
        from fadeout.studies.overview import overview

        ensemble = fadeout.simulate(
            model, runs=runs, seed=seed, until=until, scale=scale, threads=threads, keep=keep
        )
        report = overview(ensemble)
        if out and keep == "paths":
            return replace(report, tables={**report.tables, "paths": ensemble.to_frame()})
        return report

    deliver(study, out, as_json)


def compare(
    name: flag.ModelName,
    settings: flag.Settings = None,
    runs: flag.Runs = 10_000,
    seed: flag.Seed = None,
    until: flag.Until = None,
    scale: flag.Scale = None,
    threads: flag.Threads = None,
    out: flag.Out = None,
    as_json: flag.Json = False,
) -> None:
    """Put exact runs beside the model's equations, and measure the gap."""
    model = flag.chosen_model(name, settings)
    deliver(
        lambda: fadeout.compare(
            model, runs=runs, seed=seed, until=until, scale=scale, threads=threads
        )._report(),
        out,
        as_json,
    )
