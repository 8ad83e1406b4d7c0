import numpy as np
import pytest
import xarray as xr
from scipy import stats

from bayesvel.aquifer import drawdown, probability_sustained, saturated_thickness, volume
from bayesvel.core.errors import InputError

WELL = {"rate": "3.68e-3 m^3/s", "conductivity": "7.07e-5 m/s", "radius_of_influence": "1000 m"}


@pytest.fixture(scope="module")
def result(example):
    return example("aquifer")


def level(thickness):
    return thickness - float(drawdown(f"{thickness} m", **WELL, distance="1 m").mean())


def test_bradfords_well_runs_dry_unless_the_aquifer_is_a_tenth_thicker():
    # The level is the root of a difference that vanishes here, so rounded inputs leave 0.2 m.
    assert level(10.7) == pytest.approx(0, abs=0.25)
    assert level(1.1 * 10.7) == pytest.approx(4.9, abs=0.05)
    well = WELL | {"well_radius": "1 m", "reserve": "1 m"}
    assert probability_sustained("10.7 m", **well) == 0
    assert probability_sustained("11.77 m", **well) == 1


def test_drawdown_stops_at_the_base_and_at_the_radius_of_influence():
    assert (drawdown("5 m", **WELL, distance="1 m") == 5).all()
    assert (drawdown("5 m", **WELL, distance="2 km") == 0).all()


@pytest.mark.parametrize(
    ("text", "logarithm"),
    [
        ("1e-5 to 1e-3 m/s", stats.uniform(np.log(1e-5), np.log(100))),
        ("1e-4 ± 1e-4 m/s", stats.norm(np.log(1e-4 / 2**0.5), np.log(2) ** 0.5)),
    ],
)
def test_uncertain_conductivity_gives_the_closed_form_probability(text, logarithm):
    needed = 3.68e-3 * np.log(1000) / (np.pi * 10**2)
    found = probability_sustained("10 m", **WELL | {"conductivity": text}, well_radius="1 m")
    assert found == pytest.approx(logarithm.sf(np.log(needed)), abs=0.025)


def test_one_seed_gives_every_function_the_same_ground():
    well = WELL | {"conductivity": "1 to 20 m/day", "rate": "3.68 L/s"}
    wet = drawdown("10 m", **well, distance="1 m") < 10
    assert 0 < probability_sustained("10 m", **well, well_radius="1 m") == wet.mean() < 1


def test_answers_keep_the_unit_of_the_thickness():
    feet = xr.DataArray([10.0, 20.0], dims="draw", attrs={"units": "ft"})
    water = volume(feet, area="1 acre", porosity=0.25)
    np.testing.assert_allclose(water, feet * 43_560 / 4, rtol=1e-5)
    assert water.attrs["units"] == "ft^3"
    in_feet, in_metres = (drawdown(t, **WELL, distance="9 m") for t in ("50 ft", "15.24 m"))
    np.testing.assert_allclose(in_feet * 0.3048, in_metres)


def test_consequences_follow_the_posterior_draw_by_draw(result):
    thickness = saturated_thickness(result, water_table="R1", base="R2")
    np.testing.assert_allclose(thickness, result.draws("thickness", "R2"))
    share = volume(thickness, area="2 ha", porosity="20 to 30 %") / (2e4 * thickness)
    assert [share.min(), share.mean(), share.max()] == pytest.approx([0.2, 0.25, 0.3], abs=0.002)
    needed = np.sqrt(3.2e-3 * np.log(1000) / (np.pi * 7.07e-5))
    found = probability_sustained(thickness, **WELL | {"rate": "3.2 L/s"}, well_radius="1 m")
    assert 0 < found == float((thickness > needed).mean()) < 1


def test_water_table_from_a_well(result):
    thickness = saturated_thickness(result, water_table="900 ± 20 cm", base="R2")
    top = result.draws("depth", "R2") - thickness
    assert [top.mean(), top.std()] == pytest.approx([9, 0.2], abs=0.015)


@pytest.mark.parametrize(
    ("top", "base", "words"), [("R2", "R1", "not above the base"), ("R1", "R3", "no event 'R3'")]
)
def test_wrong_events_are_refused(result, top, base, words):
    with pytest.raises(InputError, match=words):
        saturated_thickness(result, water_table=top, base=base)


@pytest.mark.parametrize(
    ("thickness", "change", "words"),
    [
        ("10 m", {"porosity": 25}, "above 1"),
        ("10 m", {"area": "100 m"}, "area: .* wrong kind of unit.*2 ha"),
        ("10 m", {"area": "-1 ha"}, "above zero"),
        ("10", {}, "has no unit"),
        (xr.DataArray([10.0]), {}, "no unit of length"),
    ],
)
def test_bad_quantities_are_refused(thickness, change, words):
    with pytest.raises(InputError, match=words):
        volume(thickness, **{"area": "1 ha", "porosity": 0.2} | change)
