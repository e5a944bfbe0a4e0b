"""Calibration, on models whose crossings are known in closed form."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.cli import main
from sweep.inference.crossing import SearchRange, Trial, fieller, find_crossing

MODELS = """
from pathlib import Path
from typing import Annotated, Literal

import sweep

@sweep.model(
    height=sweep.Output(symbol="h"), exact=sweep.Output(), path=sweep.Output(dims="time"), word=sweep.Output(dtype=str)
)
def plant(
    rng,
    *,
    water: Annotated[float, sweep.Parameter(symbol="ω", gt=0)] = 2.0,
    light: float = 1.0,
    soil: str = "clay",
    days: int = 10,
    share: Annotated[float, sweep.Parameter(gt=0, lt=1)] = 0.5,
    offset: float = 0.0,
    kind: Literal["a", "b"] = "a",
):
    with Path("calls").open("a") as calls:
        calls.write(".")
    exact = light * water**0.5 * (1 if soil == "clay" else 2) * days / 10 * 2 * share + offset
    return {"height": exact + rng.normal(0, 0.2), "exact": exact, "path": [exact], "word": "tall"}

def coin(rng, *, odds: float = 1.0):
    return {"heads": bool(rng.random() < odds / (1 + odds))}

def brittle(rng, *, x: float = 1.0):
    if x > 2 and rng.random() < 0.9:
        raise ValueError("snapped")
    return {"y": x, "name": "twig"}
"""
STUDY = 'model = "plants.py:plant"\nreplicates = 20\n'


def search(curve, span, target, rng, *, sd=1.0, replicates=40):
    def trial(value, count):
        sample = curve(value) + sd * rng.standard_normal(count)
        return Trial(value, sample.mean(), sample.std(ddof=1) if sd else 0, count)

    steps = find_crossing([trial(value, 10) for value in span.scan()], span, target, replicates)
    return finish(steps, lambda request: trial(request.value, replicates if request.is_final else 10))


def finish(steps, answer):
    try:
        request = next(steps)
        while True:
            request = steps.send(answer(request))
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize(
    ("curve", "span", "target", "root", "sd"),
    [
        (lambda x: 21 * x**0.5, SearchRange(0.1, 100), 42, 4, 6),
        (lambda x: 5 - 2 * x, SearchRange(-10, 10), 2, 1.5, 1),
        (lambda x: 60 * x / (2 + x), SearchRange(0.1, 100), 40, 4, 6),
    ],
)
def test_the_interval_covers_the_true_value_about_95_times_in_100(curve, span, target, root, sd):
    rng = np.random.default_rng(0)
    found = [search(curve, span, target, rng, sd=sd) for _ in range(1000)]
    assert 0.92 < np.mean([crossing.low <= root <= crossing.high for crossing in found]) < 0.98
    assert np.nanmedian([crossing.value for crossing in found]) == pytest.approx(root, rel=0.02)


def test_at_the_ends_of_fiellers_interval_the_line_just_fails_a_t_test():
    first, second = Trial(0, 1.0, 2.0, 16), Trial(1, 5.0, 2.0, 16)
    value, *ends = fieller(first, second, 2)
    assert value == 0.25
    t = [(1 + 4 * w - 2) / (0.5 * math.hypot(1 - w, w)) for w in ends]
    assert t == pytest.approx(stats.t(30).interval(0.95))
    assert fieller(first, second._replace(mean=2.0), 1.5) is None


def test_counts_that_agree_by_luck_give_no_false_certainty():
    rng, span = np.random.default_rng(0), SearchRange(0.003, 300)

    def trial(value, count):
        sample = np.round(rng.normal(value, 0.3, count))  # All of 8 are 3 about half the time, at 3.
        return Trial(value, sample.mean(), sample.std(ddof=1), count, is_count=True)

    def crossing():
        steps = find_crossing([trial(value, 8) for value in span.scan()], span, 3, 20)
        return finish(steps, lambda request: trial(request.value, 20 if request.is_final else 8))

    found = [crossing() for _ in range(300)]
    assert np.mean([one.low <= 3 <= one.high for one in found]) > 0.92
    assert not any(one.low == one.high for one in found)


def test_a_mean_on_the_target_with_no_spread_gives_no_interval():
    assert fieller(Trial(0, 3.0, 0.0, 20), Trial(1, 4.0, 0.5, 20), 3) is None


def test_a_hump_gives_its_lower_crossing_and_a_remark_on_the_other():
    crossing = search(lambda x: 9 - x * x, SearchRange(-4, 4), 6.75, np.random.default_rng(0), sd=0)
    assert crossing.value == pytest.approx(-1.5)
    crossing = search(lambda x: 9 - x * x, SearchRange(-4, 4), 7, np.random.default_rng(0), sd=0)
    assert crossing.low < -(2**0.5) < crossing.high < crossing.low + 1e-3
    assert "crosses again above 1" in crossing.remark


def test_a_mean_that_jumps_past_the_target_says_so():
    crossing = search(lambda x: 100 * (x > 0.3), SearchRange(0, 1), 50, np.random.default_rng(0), sd=0)
    assert crossing.low <= 0.3 < crossing.high < 0.301
    assert "from 0 to 100" in crossing.remark


@pytest.fixture
def calibrate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plants.py").write_text(MODELS, encoding="utf-8")

    def run(arguments, study=STUDY):
        Path("s.toml").write_text(study, encoding="utf-8")
        code = main(["calibrate", "s.toml", "--workers", "0", *arguments.split()])
        return code, capsys.readouterr()

    return run


def test_a_study_that_links_the_table_meets_the_target_and_a_repeat_runs_nothing(calibrate):
    study = (
        STUDY + """[grid]\nlight = [1, 2]\nsoil = ["clay", 'wet "peat"']\n[linked]\n"ω" = "s-water.toml"\n"""
    )
    code, printed = calibrate("--parameter ω --target h=3", study)
    assert code == 0
    assert 'water = "s-water.toml"' in printed.out
    dataset = sweep.run("s.toml", workers=0, progress=False)
    np.testing.assert_allclose(dataset.water, [[9, 9 / 4], [9 / 4, 9 / 16]], rtol=0.1)
    np.testing.assert_allclose(dataset.exact, 3, atol=0.12)  # 3.8 standard errors

    calls, table = Path("calls").read_text(), Path("s-water.toml").read_bytes()
    assert calibrate("--parameter ω --target h=3", study)[0] == 0
    assert (Path("calls").read_text(), Path("s-water.toml").read_bytes()) == (calls, table)


@pytest.mark.parametrize(
    ("arguments", "grid", "expected"),
    [
        ("--parameter days --target exact=10", "", {"value": 71, "low": 70, "high": 71}),
        ("--parameter offset --target exact=-1 --set water=1 --between -4 4", "", {"value": -2}),
        ("--parameter water --target exact=100", "[grid]\nwater = [1, 1e8]", {"value": 1e4}),
    ],
)
def test_whole_negative_and_far_values_are_found(calibrate, arguments, grid, expected):
    code, printed = calibrate(f"{arguments} --json", STUDY + grid)
    [point] = json.loads(printed.out)["points"]
    assert (code, {key: point[key] for key in expected}) == (0, expected)


def test_a_point_out_of_reach_has_no_row_and_the_search_keeps_within_bounds(calibrate):
    study = STUDY + "[fixed]\nwater = 1\n[grid]\nlight = [0.1, 1]"
    code, printed = calibrate("--parameter share --target exact=1.999", study)
    assert code == 1
    assert "does not clearly cross the target: it ranges from 0.003333 (at 0.0167) to 0.1999" in printed.out
    assert tomllib.loads(Path("s-share.toml").read_text())["rows"] == [{"light": 1, "share": 0.9995}]


def test_a_share_too_small_for_the_replicates_to_see_has_no_value(calibrate):
    # Eight tails in a row are likelier than not at a share of 0.05, so they do not show a smaller one.
    code, printed = calibrate(
        "--parameter odds --target heads=0.05 --between 1e-3 100", 'model = "plants.py:coin"'
    )
    assert code == 1
    assert "does not clearly cross" in printed.out
    assert "more --replicates" in printed.out


def test_trials_with_failed_runs_are_not_used(calibrate):
    code, printed = calibrate("--parameter x --target y=5", 'model = "plants.py:brittle"')
    assert code == 1
    assert "snapped" in printed.err
    assert "to 1 (at 1)" in printed.out
    assert not Path("s-x.toml").exists()


@pytest.mark.parametrize(
    ("arguments", "study", "message"),
    [
        ("--parameter watre --target h=3", STUDY, "Did you mean water (ω)?"),
        ("--parameter water --target heigth=3", STUDY, "Did you mean height?"),
        ("--parameter water --target height", STUDY, "should be NAME=VALUE"),
        ("--parameter water --target height=nan", STUDY, "the mean must be a number"),
        ("--parameter water --target path=3", STUDY, "not one number for each run"),
        ("--parameter water --target word=3", STUDY, "not one number for each run"),
        ("--parameter x --target name=3 --between 1 2", 'model = "plants.py:brittle"', "not one number"),
        ("--parameter kind --target h=3", STUDY, "does not take a range of numbers"),
        ("--parameter offset --target h=3", STUDY, "Give --between LOW HIGH"),
        ("--parameter water --target h=3 --between 0 1", STUDY, "water is 0, but must be > 0"),
        ("--parameter water --target h=3 --between 1 inf", STUDY, "two different, finite numbers"),
        ("--parameter water --target h=3 --between 1e-300 1e300", STUDY, "too wide to search"),
        ("--parameter water --target h=3 --replicates 3", STUDY, "needs 8 replicates or more"),
        ("--parameter water --target h=3 --table s.toml", STUDY, "sweep calibrate did not write it"),
        ("--parameter water --target h=3", STUDY + "[sample]\ncount = 4", "Use [grid]"),
        ("--parameter water --target h=3", 'source = "a.zarr"\n' + STUDY, "Join the two models"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(calibrate, arguments, study, message):
    code, printed = calibrate(arguments, study)
    assert code == 2
    assert message in printed.err
    assert not Path("calls").exists()
