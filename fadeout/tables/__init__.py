"""`read_table`: a clean table from a file as people publish and save it."""

import os

import pandas as pd

from fadeout.tables.table import open_table


def read_table(path: str | os.PathLike[str], *, sheet: str | None = None) -> pd.DataFrame:
    """Read CSV, TSV or a spreadsheet, without its titles and footnotes.

    Numbers, years and dates become such, and a suppressed cell is missing. The sexes are spelled
    "Male" and "Female". Years that head columns become a column `Year`. A last row that adds up
    all times is left out. Totals over sexes or places stay, under their labels, so pick rows before
    adding them up, as `fit` does.

    Args:
        path: The file, or "anantapur" for the built-in example.
        sheet: Which sheet to read, if several hold a table.
    """
    return open_table(path, sheet).frame.reset_index(drop=True)
