import tomllib

import pandas as pd
import pytest

from ecosieve.experiments import sweep
from ecosieve.experiments.published import EXPERIMENTS
from ecosieve.experiments.published.comparison import claim, share, value
from ecosieve.experiments.published.running import reproduce
from ecosieve.interface.plots.charts import draw_chart
from ecosieve.models.errors import InputError


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_quick_setting_agrees_with_its_references(name, tmp_path):
    outcome = reproduce(name, tmp_path, quick=True, cores=1)

    assert [str(line) for line in outcome.comparisons if line.unexplained] == []
    assert any(line.agrees for line in outcome.comparisons)
    assert outcome.tables
    for stem, table in outcome.tables.items():
        assert stem.startswith(name), "experiments must be able to share a folder"
        assert len(pd.read_csv(tmp_path / f"{stem}.csv")) == len(table) > 0
    for stem in outcome.studies:
        assert "vary" in tomllib.loads((tmp_path / f"{stem}.toml").read_text("utf-8"))
    assert str(outcome.comparisons[0]) in (tmp_path / f"{name}.txt").read_text("utf-8")
    drawn = [axes for axes in draw_chart(outcome.chart).axes if axes.has_data()]
    assert len(drawn) >= len(outcome.chart.panels)


def test_comparisons_can_fail():
    assert share("s", 510, 1000, 0.5).agrees
    assert not share("s", 580, 1000, 0.5).agrees
    assert share("s", 580, 1000, 0.5, their_draws=100).agrees
    assert not share("s", 30, 1000, 0).agrees
    assert not value("v", [1, 2.1], [1, 2], 0.05).agrees
    assert not value("v", float("nan"), 1, 0.05).agrees
    differing = claim("c", "rises", "falls", False)
    assert differing.unexplained
    assert str(differing.because("A misprint.")).endswith("published falls. A misprint.")


def test_an_unknown_experiment_gets_the_nearest_name():
    with pytest.raises(InputError, match="mazza-spectra"):
        reproduce("maza-spectra")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "draws", "agreeing"),
    [
        ("cicchini-2", 400, 8),
        ("cicchini-5", 300, 31),
        ("cicchini-bounded", 100, 2),
        ("ecovirtual-may", 300, 7),
        ("mazza-bizeul-najim", 200, 4),
        ("mazza-clenet", 20, 7),
        ("mazza-dalmedigos-bunin", 4, 5),
        ("mazza-feasibility", 200, 10),
    ],
)
def test_the_whole_range_meets_every_reference_value(name, draws, agreeing):
    lines = reproduce(name, coarse=True, draws=draws).comparisons
    assert [str(line) for line in lines if not line.agrees] == []
    assert len(lines) == agreeing


def test_a_written_study_file_gives_the_same_counts(tmp_path):
    outcome = reproduce("mazza-bizeul-najim", tmp_path, quick=True, draws=40)
    ((stem, text),) = outcome.studies.items()
    assert text.startswith(f"# ecosieve sweep {stem}.toml --draws 40 --seed 0")
    again = sweep(tmp_path / f"{stem}.toml", 40, seed=0)
    assert again["accepted"].tolist() == outcome.tables["mazza-bizeul-najim"]["accepted"].tolist()
    assert not list(tmp_path.glob("*.checkpoint"))
