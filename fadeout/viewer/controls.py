"""The page's controls. Each changes the choices, and nothing else."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import solara

from fadeout.arguments import chosen_seed
from fadeout.reports.saving import write_csv
from fadeout.viewer import dials
from fadeout.viewer.choices import Choices, contact_kinds
from fadeout.viewer.dials import Dial
from fadeout.viewer.showing import Showing

Change = Callable[[Callable[[Choices], Choices]], None]


@solara.component
def Dials(choices: Choices, first: Choices, change: Change) -> None:
    groups = {
        "Run": dials.run_dials(choices, first),
        "Parameters": dials.parameter_dials(choices),
        "Contacts": dials.contact_dials(choices),
    }
    with solara.Div(classes=["dials"]):
        for title, group in groups.items():
            if group:
                solara.v.Html(tag="h2", children=[title])
            for dial in group:
                # A slider that outlived its stops would report a position among the new ones.
                _Slider(dial, change).key(f"{first.base.origin} {title} {dial.name}")


@solara.component
def _Slider(dial: Dial, change: Change) -> None:
    """It slides over the numbers of its stops, so that no value is ever rounded."""

    def slide(index: int) -> None:
        change(lambda choices: dial.turn(choices, dial.stops[index]))

    with solara.Div(classes=["dial"]):
        solara.Text(f"{dial.value:,.6g} {dial.unit}".strip(), classes=["value"])
        solara.Text(dial.name, classes=["name"])
        solara.Text(dial.about, classes=["about"])
        solara.v.Slider(
            v_model=dial.stops.index(dial.value),
            on_v_model=slide,
            max=len(dial.stops) - 1,
            hide_details=True,
            attributes={"aria-label": dial.name},
        )


@solara.component
def Toolbar(
    models: list[str],
    choose: Callable[[str], None],
    choices: Choices,
    change: Change,
    shown: Any,
) -> None:
    """`shown` is the reactive value that holds the `Showing`."""

    def setter(field: str) -> Callable[[Any], None]:
        return lambda value: change(lambda old: replace(old, **{field: value}))

    model_text = solara.use_memo(lambda: lambda: str(shown.peek().model), [])
    run_text = solara.use_memo(lambda: lambda: _as_csv(shown.peek()), [])
    showing = shown.value
    stem = file_stem(showing.model.name)
    with solara.Div(classes=["toolbar"]):
        solara.Select("Model", models, choices.base.origin, choose)
        solara.Select("Contacts", contact_kinds(choices.base), choices.contacts, setter("contacts"))
        _SeedBox(str(choices.seed), setter("seed"))
        solara.Button("New seed", lambda: setter("seed")(chosen_seed(None)), outlined=True)
        with solara.FileDownload(model_text, f"{stem}.toml"):
            solara.Button("Model file", icon_name="mdi-download", outlined=True)
        with solara.FileDownload(run_text, f"{stem}-seed-{showing.seed}.csv"):
            solara.Button("Run as CSV", icon_name="mdi-download", outlined=True)


@solara.component
def _SeedBox(text: str, enter: Callable[[str], None]) -> None:
    """Reacton sets a widget's arguments anew at every drawing, which in Solara's own box wipes
    out what is being typed. This one is filled only when the seed changes.
    """
    box = solara.v.TextField(label="Seed")

    def fill() -> None:
        solara.get_widget(box).v_model = text

    solara.use_effect(fill, [text])
    solara.v.use_event(box, "change", lambda _, __, typed: enter(typed))


def file_stem(name: str) -> str:
    return "-".join(re.findall(r"\w+", name))[:60] or "model"


def _as_csv(showing: Showing) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_csv(showing.table(), path := Path(folder, "run.csv"))
        return path.read_bytes()
