"""Shards and their merge, against one run of the same study."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import sweep
from sweep.engine.store.layout import Layout
from sweep.engine.store.merging import merge, streams
from sweep.engine.store.place import Folder
from sweep.engine.store.report import summarize
from sweep.engine.store.writer import Writer
from tests.engine.test_bucket import endpoint, url  # noqa: F401

STUDY = 'replicates = 2\n[grid]\nsite = ["Pond", "Bay"]\nx = [0, 1, 2, 3, 4]'


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(streams, "MOST_BYTES", 400)
    monkeypatch.setattr(merge, "COMPACT_BYTES", 500)


def test_parts_in_any_order_merge_to_one_runs_store_which_replays_and_grows(lab):
    lab.study(f'outputs = ["y", "count", "alive", "word", "path"]\n{STUDY}')
    lab.shards(3)
    assert len(lab.calls()) == 20
    assert "Merged 20 points from 3 parts" in lab("merge out.zarr p3.zarr p1.zarr p2.zarr p1.zarr")
    lab.assert_as_one_run()
    runs = summarize("out.zarr")["runs"]
    assert [run["part"]["shard"] for run in runs[:3]] == ["1/3", "2/3", "3/3"]
    point = {"site": "Bay", "x": 3, "replicate": 1}
    assert sweep.replay("out.zarr", **point).y == sweep.open("out.zarr").y.sel(point)
    lab.calls()
    lab("run s.toml --workers 0 --store out.zarr --replicates 3")
    assert len(lab.calls()) == 10


def test_a_part_says_what_it_is_and_runs_nothing_twice(lab):
    lab.study(STUDY)
    assert "5 of 20 points are missing" in lab("run s.toml --workers 0 --shard 2/4 --dry-run")
    lab("run s.toml --workers 0 --shard 2/4")
    lab.calls()
    assert "Nothing to run" in lab("run s.toml --workers 0 --shard 2/4")
    assert lab.calls() == []
    said = lab("status stores/s.parts/2-of-4.zarr")
    assert "part 2/4" in said
    assert "5 done, 0 failed, 0 pending" in said
    assert json.loads(lab("status stores/s.parts/2-of-4.zarr --json"))["shard"] == "2/4"
    assert "in shards 1, 3-4 of 4" in lab("merge out.zarr stores/s.parts", 1)


def test_the_commands_that_a_merge_names_run_just_what_is_missing(lab):
    lab.study(STUDY)
    flags = '--set \'site=["a b", "$HOME"]\' --replicates 3'
    said = lab(f"merge out.zarr p2.zarr {lab.shards(4, 1, 3, flags=flags)}", 1)
    assert "p2.zarr: there is no store here" in said
    assert "14 points are missing, in shards 2, 4 of 4" in said
    assert "--shard 4/4 --store p4.zarr" in said
    lab.calls()
    for line in said.splitlines():
        if line.startswith("  sweep "):
            lab(line.removeprefix("  sweep ").replace("run ", "run --workers 0 "))
    assert len(lab.calls()) == 14
    lab.assert_as_one_run(flags=flags)


def test_failures_keep_their_causes(lab):
    lab.study("replicates = 2\ngrid.x = [1, 2, 13]")
    assert "2 points failed with ValueError: unlucky" in lab(f"merge out.zarr {lab.shards(2, code=None)}", 1)
    lab.assert_as_one_run()


def test_odd_points_and_labels_merge(lab):
    lab.study(f"grid.x = {list(range(12))}", "odd")
    lab(f"merge out.zarr {lab.shards(3)}")
    lab.assert_as_one_run()


@pytest.mark.parametrize(("points", "total"), [(400, 4), (3, 3)])
def test_a_point_of_another_form_costs_only_itself_though_it_is_its_shards_first(lab, points, total):
    lab.study(f"grid.x = {list(range(points))}", "fickle")
    assert "y is a single text value here" in lab(f"merge out.zarr {lab.shards(total, code=None)}", 1)
    lab.assert_as_one_run()


def test_vectorized_calls_stay_whole_and_a_shard_may_be_empty(lab):
    lab.study("[grid]\nv = [1, 2, 3]\nx = [1, 2]", "vector")
    parts = lab.shards(3)
    assert lab.calls() == ["3", "3"]
    lab(f"merge out.zarr {parts}")
    lab.assert_as_one_run()


def test_a_sample_grows_by_a_second_array(lab):
    design = "[sample]\ncount = {}\nranges.x = {{ linear = [0, 3] }}"
    lab.study(design.format(2))
    lab(f"merge out.zarr {lab.shards(2)}")
    lab.study(design.format(4))
    lab(f"merge out.zarr {lab.shards(2, flags='--skip out.zarr')}")
    assert len(lab.calls()) == 12
    lab.assert_as_one_run()


def test_a_second_array_runs_only_new_values_axes_and_outputs(lab):
    lab.study("grid.x = [1, 3]")
    lab(f"merge out.zarr {lab.shards(2)}")
    lab.calls()
    lab.study("[grid]\nx = [1, 2, 3]\nb = [0, 1]")
    lab(f"merge out.zarr {lab.shards(3, stem='q', flags='--skip out.zarr')}")
    assert len(lab.calls()) == 4
    lab.assert_as_one_run()
    lab.study('outputs = ["extra"]\n[grid]\nx = [1, 2, 3]\nb = [0, 1]')
    assert "--skip out.zarr" in lab(f"merge out.zarr {lab.shards(1, stem='wrong')}", 2)
    lab(f"merge out.zarr {lab.shards(2, stem='r', flags='--skip out.zarr')}")
    lab.assert_as_one_run()


def test_parts_of_other_counts_and_grids_are_joined(lab):
    lab.study("grid.x = [1, 3, 4]")
    old = lab.shards(2, 1, stem="old")
    lab.study("grid.x = [1, 2, 3, 4, 5, 6]")
    said = lab(f"merge out.zarr {lab.shards(2, 2)} {old} {lab.shards(3, stem='q')}")
    assert "different grids" in said
    assert "Merged 6 points" in said
    lab.assert_as_one_run()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("seed = 1\nfixed.b = 2", "seed was 0, and is now 1\n  - b was"),
        ('outputs = ["extra"]', "keeps extra"),
        ("", "the source of m.py is different"),
    ],
)
def test_parts_of_different_studies_are_refused_before_anything_is_written(lab, change, cause):
    lab.study("grid.x = [1, 2]")
    lab(f"merge half.zarr {lab.shards(2, 1)}", 1)
    lab.study(f"grid.x = [1, 2]\n{change}")
    if not change:
        Path("m.py").write_text(Path("m.py").read_text().replace("x + b", "x - b"))
    assert cause in lab(f"merge out.zarr p1.zarr {lab.shards(2, 2)}", 2)
    assert not Path("out.zarr").exists()
    assert cause in lab("merge half.zarr p2.zarr", 2)
    assert summarize("half.zarr")["done"] == 1


def test_a_killed_parts_journal_is_merged_and_left_alone(lab, monkeypatch):
    lab.study(STUDY)
    lab.shards(2, 1)
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "compact_if_due", lambda self, *crew: None)
        patch.setattr(Writer, "finish", lambda self, outcome: None)
        lab.shards(2, 2)
    lab("merge out.zarr p1.zarr p2.zarr")
    assert (summarize("p2.zarr")["done"], summarize("p2.zarr")["journalled"]) == (0, 10)
    lab.assert_as_one_run()


@pytest.mark.parametrize("array", ["y", "status"])
def test_damaged_points_are_missing_unless_another_part_has_them(lab, array):
    lab.study(STUDY)
    parts = lab.shards(2)
    shutil.copytree("p2.zarr", "spare.zarr")
    chunk = next(f for f in Path("p2.zarr", array).rglob("*") if f.is_file() and f.name != "zarr.json")
    chunk.write_bytes(chunk.read_bytes()[:-3] + b"bad")
    said = lab(f"merge short.zarr {parts}", 1)
    assert f"p2.zarr: {array}/c" in said
    assert "10 points are missing, in shard 2 of 2" in said
    lab(f"merge out.zarr {parts} spare.zarr")
    lab.assert_as_one_run()


def test_a_stopped_merge_goes_on(lab, monkeypatch, small_windows):
    lab.study(f'outputs = ["y", "path"]\n{STUDY}')
    parts, add, added = lab.shards(2), Writer.add, []

    def add_some(self, block):
        if len(added) > 7:
            raise KeyboardInterrupt
        add(self, block)
        added.extend(block.points)

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "add", add_some)
        lab(f"merge out.zarr {parts}", 130)
    assert f"Merged {20 - len(added)} points" in lab(f"merge out.zarr {parts}")
    assert sum("part" in run for run in summarize("out.zarr")["runs"]) == 2
    lab.assert_as_one_run()


def test_a_part_that_changes_under_a_merge_is_read_again(lab, monkeypatch):
    lab.study(STUDY)
    parts, blocks = lab.shards(2), streams.Streams.blocks

    def after_a_run(self):
        monkeypatch.setattr(streams.Streams, "blocks", blocks)
        lab.shards(2, 2)
        return blocks(self)

    monkeypatch.setattr(streams.Streams, "blocks", after_a_run)
    lab(f"merge out.zarr {parts}")
    lab.assert_as_one_run()


@pytest.mark.parametrize("source", ["first.toml", "stores/first.zarr"])
def test_a_study_shards_once_its_source_is_finished(lab, source):
    lab.study("replicates = 2\ngrid.x = [1, 2, 13]", name="first")
    lab.study(f'source = "{source}"\ngrid.gain = [1, 2]', "later")
    lab("run s.toml --shard 1/2", 2)
    lab("run first.toml --workers 0 --shard 1/2", None)
    lab("merge stores/first.zarr stores/first.parts", 1)
    assert "its source is pending at 3 points" in lab("run s.toml --shard 1/2", 2)
    lab("run first.toml --workers 0", 1)
    lab.calls()
    assert "4 points failed with Source failed" in lab(f"merge out.zarr {lab.shards(2, code=None)}", 1)
    assert lab.calls() == []
    lab.assert_as_one_run()
    digests = [Path(store, "_sweep/source-digests.npz").read_bytes() for store in ("out.zarr", "one.zarr")]
    assert digests[0] == digests[1]


def test_parts_and_their_store_may_be_in_s3(lab, url):  # noqa: F811
    lab.study('outputs = ["path"]\ngrid.x = [1, 2]')
    for n in (1, 2):
        lab(f"run s.toml --workers 0 --shard {n}/2 --skip {url}")
    lab(f"merge {url} {url.removesuffix('.zarr')}.parts")
    lab.assert_as_one_run(url)


def test_mistakes_are_refused_with_the_way_out(lab):
    lab.study("grid.x = [1, 2]")
    lab.shards(2)
    lab("merge out.zarr p1.zarr", 1)
    for line, words in {
        "run s.toml --shard 0/2": "from 1 to 2",
        "run s.toml --shard 3": "such as 3/10",
        "run s.toml --shard 1/999999999": "from 1 to 100,000",
        "run s.toml --skip out.zarr": "goes with --shard",
        "run s.toml --shard 2/2 --store p1.zarr": "is part 1/2",
        "run s.toml --shard 2/2 --store out.zarr": "--skip out.zarr",
        "merge p1.zarr p2.zarr": "comes first",
        "merge out.zarr out.zarr": "comes first",
        "merge out.zarr": "no part",
        "merge out.zarr nothing.zarr": "no part",
        "merge out.zarr p2.zarr m.py": "not a store",
    }.items():
        assert words in lab(line, 2), line


@pytest.mark.parametrize(
    "table",
    [
        '[precision]\noutput = "y"\nwithin = 0.5\nmax_replicates = 20',
        '[refine]\noutput = "y"\naxes = ["x"]\nlevels = 2',
        "[fit]\nsimulations = 10000\nobserved = { y = 2 }\npriors.b = { linear = [0, 1] }",
    ],
)
def test_a_study_that_steers_says_why_it_cannot_be_sharded(lab, table):
    lab.study(f"replicates = 4\ngrid.x = [1, 2]\n{table}")
    reason = "has no grid of points to run or to shard" if "fit" in table else "cannot be sharded"
    assert f"{table.split()[0]} {reason}" in lab("run s.toml --shard 1/2", 2)


def test_points_that_a_steered_source_does_not_need_are_not_missing(lab):
    lab.study('grid.x = [0, 1, 9]\n[refine]\noutput = "y"\naxes = ["x"]\nlevels = 2', "step", "first")
    lab("run first.toml --workers 0")
    assert summarize("stores/first.zarr")["unneeded"]
    lab.study('source = "first.toml"\ngrid.gain = [1, 2]', "later")
    lab(f"merge out.zarr {lab.shards(2)}")
    lab.assert_as_one_run()


def test_a_merge_in_which_every_point_failed_has_the_declared_outputs(lab):
    lab.study('outputs = ["y", "count", "alive", "word", "path"]\nreplicates = 2\ngrid.x = [13]')
    lab(f"merge out.zarr {lab.shards(2, code=1)}", 1)
    lab.assert_as_one_run()


def test_parts_that_differ_at_a_point_of_both_are_named(lab, monkeypatch):
    lab.study("grid.x = [1, 2]", "drifting")
    lab.shards(1)
    monkeypatch.setenv("DRIFT", "1")
    said = lab(f"merge out.zarr p1.zarr {lab.shards(2, stem='q')}")
    assert "q2.zarr has another y at x=2 replicate=0 than the merged store" in said
    assert "q1.zarr has" not in said
    assert sweep.open("out.zarr").y.values.tolist() == [[1], [2]]


@pytest.mark.parametrize(("name", "larger"), [("file_model", "steps=[2,3,4]"), ("web_file", "k=[1,10,100]")])
def test_a_store_of_the_release_grows_by_an_array_and_is_a_part(lab, name, larger):
    with zipfile.ZipFile(Path(__file__).parents[1] / "promises/stores/release-335f5ad.zip") as archive:
        archive.extractall(members=[n for n in archive.namelist() if "/" not in n or f"/{name}." in n])
    shutil.copy(f"{name}.toml", "s.toml")
    for copy in ("old.zarr", "one.zarr"):
        shutil.copytree(store := f"stores/{name}.zarr", copy)
    parts = lab.shards(2, flags=f"--set {larger} --skip {store}")
    added = summarize(store)["done"] // 2
    assert f"Merged {3 * added} points" in lab(f"merge out.zarr {parts} {store}")
    assert f"Merged {added} point" in lab(f"merge {store} {parts}")
    lab.assert_as_one_run(store, f"--set {larger}")
    assert sweep.open("out.zarr").equals(sweep.open(store))
    assert "Release 0.1 made old.zarr. Run its own study on it" in lab("merge out.zarr old.zarr", 2)


def test_a_store_that_is_older_than_a_parameter_had_its_default(lab):
    Path("s.toml").write_text('model = "size_scaling"\ngrid.k = [1, 2]')
    lab("run s.toml --workers 0 --store old.zarr")
    layout = Layout.read(Folder("old.zarr"))
    del layout.records["parameters"]["e"], layout.records["fingerprint"]["fixed"]["e"]
    layout.commit()
    parts = lab.shards(1, flags="--set e=[0.2,0.5] --skip old.zarr")
    assert "Merged 4 points" in lab(f"merge out.zarr old.zarr {parts}")
    assert "Merged 2 points" in lab(f"merge old.zarr {parts}")
    lab.assert_as_one_run(flags="--set e=[0.2,0.5]")
