"""Every model and variant gives the arrays that were pinned for its version."""

from itertools import combinations

import numpy as np
import pytest

from tests.promises import snapshots
from tests.promises.cases import CASES, run_case
from tests.promises.shipped import choices_of, defaults_of, models, outputs_to_pin, pins_file
from tests.promises.snapshots import differences, rtol_of, snapshot

EVERY_CASE = [(model, case) for model, cases in CASES.items() for case in cases]


def pins(model):
    return snapshots.read(pins_file(model))


@pytest.mark.parametrize(("model", "case"), EVERY_CASE)
def test_a_models_arrays_change_only_with_its_version(model, case):
    pinned, outputs = pins(model).get(case, {}), outputs_to_pin(model, case)
    found = snapshot(run_case(model, case, outputs))
    assert differences(pinned, found, rtol_of(case)) == [], (
        f"raise the VERSION of {model}, so old stores are not extended"
    )
    assert sorted(found.keys() - pinned.keys()) == [], "run `make pins` to pin these"


@pytest.mark.parametrize("model", CASES)
def test_leaving_out_the_optional_outputs_changes_no_other(model):
    found = snapshot(run_case(model, "plain"))
    assert differences({name: pins(model)["plain"][name] for name in found}, found) == []


@pytest.mark.parametrize("model", models())
def test_every_choice_has_a_case(model):
    """Each of a list's choices, true and false, and an optional parameter both set and unset."""
    defaults = defaults_of(model)
    cases = [defaults | case for case in CASES[model].values()]
    flags = [
        (name, value) for name in defaults if type(defaults[name]) is bool for value in ("True", "False")
    ]
    lacking = [
        (name, value)
        for name, value in choices_of(model) + flags
        if all(str(c[name]) != value for c in cases)
    ]
    lacking += [
        name for name in defaults if defaults[name] is None and len({c[name] is None for c in cases}) < 2
    ]
    assert lacking == [], "add cases to tests/promises/cases.py, and run `make pins`"


@pytest.mark.parametrize("model", CASES)
def test_no_case_is_dropped_and_no_two_give_the_same(model):
    pinned = pins(model)
    assert sorted(pinned) == sorted(CASES[model])
    for one, other in combinations(pinned, 2):
        shared = {name: array for name, array in pinned[one].items() if name in pinned[other]}
        assert differences(shared, pinned[other]), f"{one} and {other} tell nothing apart"


@pytest.mark.parametrize("model", ["lv_assembly", "web_structure", "permanence_assembly", "webworld"])
def test_two_swapped_species_do_not_pass(model):
    found = run_case(model, "plain", outputs_to_pin(model, "plain"))
    order = np.arange(found.sizes["species"])
    order[[1, -1]] = order[[-1, 1]]
    changed = differences(pins(model)["plain"], snapshot(found.isel(species=order)))
    assert changed
    assert all("species" in found[line.partition(":")[0]].dims for line in changed)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda ds: ds.drop_vars("biomass"), "biomass: is missing"),
        (lambda ds: ds.assign(arrival=ds.arrival.astype(float)), "arrival: dtype was int64"),
        (lambda ds: ds.rename_dims(link="edge"), "link_resource: dims was ['link']"),
        (lambda ds: ds.isel(species=slice(1, None)), "biomass: shape was"),
        (lambda ds: ds.assign_coords(level=ds.level - 1), "level: 5 of 5 differ"),
        (lambda ds: ds.assign_coords(foraging=ds.foraging.values[::-1]), "foraging: 2 of 2 differ"),
        (lambda ds: ds.assign(richness=ds.richness * (1 + 1e-6)), "richness: 1 of 1 differ"),
        (lambda ds: ds.assign(richness=np.nan), "richness: 1 of 1 differ"),
    ],
)
def test_a_change_of_any_kind_does_not_pass(change, complaint):
    found = run_case("webworld", "other_rules", outputs_to_pin("webworld", "other_rules"))
    assert any(line.startswith(complaint) for line in differences(snapshot(found), snapshot(change(found))))


@pytest.mark.parametrize(("exact", "passes"), [("0", True), ("1", False)])
def test_the_exact_mode_sees_the_last_bit(monkeypatch, exact, passes):
    monkeypatch.setenv("SWEEP_EXACT_PINS", exact)
    found = run_case("size_scaling", "plain")
    assert (differences(snapshot(found), snapshot(np.nextafter(found, 9))) == []) == passes
