import re
from xml.etree import ElementTree

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt

NORMAL = stats.norm.ppf((np.arange(50) + 0.5) / 50)


@pytest.mark.parametrize(
    ("x", "pvalue", "verdict"),
    [(NORMAL, 1, "No evidence"), (np.append(NORMAL[::2], NORMAL[1::2] + 9), 0.01, "Evidence")],
)
def test_a_test_prints_its_verdict(x, pvalue, verdict):
    result = mt.modetest(x, n_resamples=99, rng=0)
    assert repr(result).splitlines()[:-1] == [
        "ACR test of 1 mode against more (n = 50, 99 resamples)",
        f"excess mass = {mt.excess_mass(x):.4g}, p = {pvalue}",
        f"{verdict} of more than 1 mode at the 5% level.",
    ]


def every_kind_of_result(rng):
    x = oracles.two_clusters(rng, 200, 7)
    batch = {"<two>": x, "one": rng.normal(size=200)}
    cloud, labels = np.column_stack([x, rng.normal(size=200)]), np.digitize(x, [0, 3.5])
    for verb in (mt.modetest, mt.find_modes, mt.select_modes):
        yield from (verb(data, rng=0) for data in (x, batch))
    yield from (mt.locate_modes(x, 2), mt.screen(batch, rng=0), mt.null_density(x, 2))
    yield from (mt.mode_tree(x, n_bandwidths=9), mt.mode_forest(x, [1], n_resamples=9))
    yield from (mt.sizer(x, [0.5, 1], rule=1), mt.excess_mass_curves(x))
    yield mt.clusters.modetest(cloud, rng=0)
    yield from (verb(cloud, labels, rng=0) for verb in (mt.clusters.pairs, mt.clusters.merge))


def test_every_result_says_what_to_try_next_and_is_a_small_table_in_a_notebook(rng):
    for result in every_kind_of_result(rng):
        heading, *_, advice = repr(result).splitlines()
        assert advice.startswith("Next: ")
        assert all(hasattr(result, name) for name in re.findall(r" \.(\w+)", advice)), advice
        page = ElementTree.fromstring(result._repr_html_().replace("<br>", "\n"))
        assert 1 <= len(page.findall("table/tbody/tr")) <= 10
        assert {heading, advice} <= set("\n".join(page.itertext()).splitlines())


def test_a_notebooks_table_has_the_results_figures(rng):
    x = rng.normal(size=(100, 30))
    x[:50, 17] += 8
    page = ElementTree.fromstring(mt.screen(x, rng=0)._repr_html_().replace("<br>", ""))
    (row,) = page.findall("table/tbody/tr")
    assert [cell.text for cell in row][:3] == ["17", "100", f"{mt.excess_mass(x[:, 17]):.4g}"]
