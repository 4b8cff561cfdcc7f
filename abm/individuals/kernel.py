"""Generates the only code that depends on the model: its routes' rates, from the counts."""

from collections.abc import Sequence

from abm.translation import IMPORTS, Translation, fill, label
from stimodels.transitions import Transition

_TEMPLATE = f'''{IMPORTS}


def kernel(memory, step):
    """Write each route's rate, or its chance in one step, after the counts and constants."""
    table = rows_of(memory, 1)
    $loads
    now = spread(step, table)
    $rates
    return 0
'''


def source(code: Translation, routes: Sequence[Transition]) -> str:
    rates = [code.probability(each) if code.model.discrete else code.rate(each) for each in routes]
    stores = [
        f"store(table, {code.rows() + index}, {rate}){label(route)}"
        for index, (route, rate) in enumerate(zip(routes, rates, strict=True))
    ]
    return fill(_TEMPLATE, loads=code.loads(), rates=[*code.lines, *stores])
