"""Holding samples to exact laws, and exact laws computed without any of Fadeout's code.

Each check fails by chance once in `1 / ALPHA` seeds. The seeds are fixed, so a test that passes
goes on passing until the engine draws its numbers differently.
"""

from collections import Counter, defaultdict

import numpy as np
from scipy import linalg, stats

ALPHA = 1e-4
Z = stats.norm.isf(ALPHA / 2)


def assert_law(sample, law):
    """Chi-square test of a sample of hashable outcomes against {outcome: chance}."""
    if isinstance(sample, np.ndarray):
        values, counts = np.unique(sample, axis=0, return_counts=True)
        keys = map(tuple, values.tolist()) if sample.ndim > 1 else values.tolist()
        seen = Counter(dict(zip(keys, counts, strict=True)))
    else:
        seen = Counter(sample)
    assert not [each for each in seen if not law.get(each)], "impossible outcomes were drawn"
    size = seen.total()
    common = [each for each, chance in law.items() if chance * size >= 10]
    observed = [seen[each] for each in common]
    expected = [law[each] * size for each in common]
    assert len(common) > 1, "the sample is too small to test"
    # Rare outcomes are pooled, with the least common of the rest so that the pool is large.
    pool = int(np.argmin(expected))
    observed[pool] += size - sum(observed)
    expected[pool] += size - sum(expected)
    assert stats.chisquare(observed, expected).pvalue > ALPHA


def assert_continuous_law(sample, cdf):
    assert stats.kstest(sample, cdf).pvalue > ALPHA


def assert_mean(sample, expected):
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) <= Z * sample.std(ddof=1) / np.sqrt(len(sample))


def assert_same_law(one, other):
    """Two samples of whole numbers, by a chi-square test on bins that hold equal shares."""
    edges = np.unique(np.quantile([*one, *other], np.linspace(0, 1, 13)[1:-1], method="lower"))
    table = np.array(
        [np.bincount(np.searchsorted(edges, x), None, len(edges) + 1) for x in (one, other)]
    )
    table = table[:, table.any(axis=0)]
    assert table.shape[1] == 1 or stats.chi2_contingency(table).pvalue > ALPHA


def marginal(law, view):
    """The law of `view(state)`."""
    summed = defaultdict(float)
    for state, chance in law.items():
        summed[view(state)] += chance
    return summed


def master_equation(start, moves, time):
    """{state: chance} at `time`, where `moves(*state)` gives (next state, rate) pairs.

    `start` is a state, or {state: chance}.
    """
    start = start if isinstance(start, dict) else {start: 1}
    states, index = list(start), {state: number for number, state in enumerate(start)}
    rates = defaultdict(float)
    for state in states:
        for following, rate in moves(*state):
            if rate > 0:
                if following not in index:
                    index[following] = len(states)
                    states.append(following)
                rates[index[state], index[following]] += rate
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[source, target] += rate
        generator[source, source] -= rate
    chances = list(start.values()) @ linalg.expm(generator * time)[: len(start)]
    return dict(zip(states, chances, strict=True))


def reed_frost_final_size(susceptible, infected, p):
    """{further cases: chance}, by following the chain down from its start."""
    mass = np.zeros((susceptible + 1, susceptible + infected + 1))
    mass[susceptible, infected] = 1
    law = {}
    for left in range(susceptible, -1, -1):
        cases = np.flatnonzero(mass[left] > 1e-18)
        new = np.arange(left + 1)
        onward = mass[left, cases] @ stats.binom.pmf(new, left, 1 - (1 - p) ** cases[:, None])
        mass[left - new[1:], new[1:]] += onward[1:]
        law[susceptible - left] = onward[0]
    return law
