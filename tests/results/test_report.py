"""The report, in a real browser, and the other views of a plan."""

import json

import numpy as np
import pytest
from pages import opened
from random_cases import random_brt_case
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app
from pyfrndp.support.geometry import flat_places

ODD = ["<img src=x onerror=alert(1)>", "</script><!--", "{{ 7 * 7 }} & $x$", "東京 \"'", None]


@pytest.fixture(scope="module")
def named(toy):
    places = toy.nodes.assign(
        name=ODD, x=585_000 + 900 * toy.nodes["x"], y=4.511e6 + 900 * toy.nodes["y"]
    )
    labels = {"currency": "<b>€", "period_names": ["2030", "<i>35", "2040"], "name": "<u>town"}
    return fr.solve(toy.replace(nodes=places, crs="EPSG:32618", **labels), progress=False)


@pytest.mark.slow
def test_the_page_works_by_keyboard_and_mouse_and_names_stay_text(browser, named, tmp_path):
    named.report(tmp_path / "plan.html", stakes=named.stakes(), toss_ups=named.toss_ups())
    page, faults = opened(browser, tmp_path / "plan.html")
    assert page.inner_text("h1") == "<u>town: what to build"
    assert set(page.locator("#map text").all_text_contents()) == {*ODD[:4], "E"}
    assert page.locator("b, u, img:not([src^='data:'])").count() == 0
    assert "Planning for uncertainty saves" in page.inner_text(".cards")
    assert "Shared" in page.inner_text("#now")

    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    assert "In <i>35, at the demand level 1.60" in page.inner_text("#shown")
    decision = named.decide([1, 1.6])["link_expansion"]
    page.focus("#map")
    tips = []
    for _ in range(page.locator("#map .added").count()):
        page.keyboard.press("n")
        tips.append(page.inner_text("#tip"))
    amount = f"{12 * decision.sel(link='B->C').item():.4g}"
    [tip] = [tip for tip in tips if tip.startswith(f"{ODD[1]} → {ODD[2]}")]
    assert f"Added: {amount} vehicles an hour" in tip

    def place():
        return page.evaluate("places[0]")

    start = place()
    page.keyboard.press("ArrowLeft")
    assert place() == pytest.approx([start[0] + 60, start[1]])
    page.keyboard.press("+")
    page.keyboard.press("0")
    assert place() == pytest.approx(start)
    page.keyboard.press("Escape")
    corner = page.locator("#map").bounding_box()
    x, y = corner["x"] + start[0], corner["y"] + start[1]
    page.mouse.move(x, y)
    assert page.inner_text("#tip").startswith(f"Parking at {ODD[0]}")
    page.mouse.down()
    page.mouse.move(x + 30, y - 20)
    page.mouse.up()
    assert place() == pytest.approx([start[0] + 30, start[1] - 20], abs=0.1)

    page.locator("#triggers button.item:visible").last.press("Enter")
    assert "In 2040" in page.inner_text("#shown")
    page.set_viewport_size({"width": 380, "height": 700})
    # The page moves its tip when it hears of the new size, which is with the next frame.
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.emulate_media(media="print")
    assert (page.is_visible("#map"), page.is_visible(".controls")) == (True, False)
    assert faults == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Travellers go unserved")
def test_the_page_draws_bus_routes(browser, tmp_path):
    policy = fr.solve(random_brt_case(0), gap=0.05, progress=False)
    policy.report(tmp_path / "plan.html", policy.simulate(5))
    page, faults = opened(browser, tmp_path / "plan.html")
    now = policy.decide()
    assert page.locator("#map .lane").count() == now["lane"].sum() > 0
    assert " → ".join(filter(None, now["route_nodes"][0].values)) in page.inner_text("#now")
    assert faults == []


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"engine": "extensive"}, {"single_stage": True}], ids=str)
def test_the_command_reports_a_saved_plan_and_replaces_nothing(toy, settings, tmp_path):
    case = toy.replace(periods=2, nodes=toy.nodes.drop(columns=["x", "y"]))
    fr.solve(case, **settings, progress=False).save(tmp_path / "policy.frndp")
    first, again = (
        CliRunner().invoke(app, ["report", str(tmp_path), "--stakes"]) for _ in range(2)
    )
    assert (first.exit_code, again.exit_code, "--overwrite" in again.stderr) == (0, 2, True)
    text = (tmp_path / "report.html").read_text("utf-8")
    assert ("schematic" in text, "costs.unserved" in text, "Near-optimal" in text) == (1, 1, 1)


def test_a_notebook_shows_names_as_text(named):
    for shown in (named, named.case):
        assert "&lt;u&gt;town" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert "links B-&gt;C +" in named._repr_html_()


def test_geojson_is_in_degrees_where_the_case_has_a_reference_system(named, policy, tmp_path):
    runs = named.simulate(10)
    named.write_geojson(tmp_path / "a", runs)
    with pytest.warns(fr.PlanWarning, match="toy has no crs"):
        policy.write_geojson(tmp_path / "b", policy.simulate(2))
    placed, bare = (json.loads((tmp_path / name).read_text("utf-8")) for name in "ab")
    features = {feature["properties"]["name"]: feature for feature in placed["features"]}
    assert len(features) == 15
    assert features["A"]["geometry"]["coordinates"] == pytest.approx([-73.9932, 40.7455], abs=1e-3)
    ends = [features[node]["geometry"]["coordinates"] for node in "BC"]
    assert features["B->C"]["geometry"] == {"type": "LineString", "coordinates": ends}
    mean = runs["link_expansion"].sel(period=2, link="B->C").mean()
    assert features["B->C"]["properties"]["added_2"] == pytest.approx(float(mean), abs=1e-6)
    assert (bare["features"][-1]["geometry"]["coordinates"], "no crs" in bare["note"]) == (
        [3, 0.5],
        1,
    )
    with pytest.raises(fr.InputError, match="this policy's simulate"):
        policy.write_geojson(tmp_path / "c", runs)


def test_geojson_maps_back_to_the_original_links(request, tmp_path):
    policy = fr.load_policy(request.path.parents[1] / "saved/format-5-simplified.frndp")
    policy.write_geojson(tmp_path / "plan", policy.simulate(2), original_network=True)
    features = json.loads((tmp_path / "plan").read_text("utf-8"))["features"]
    [link] = [feature for feature in features if feature["properties"]["name"] == "b->c"]
    assert link["properties"]["added_1"] == pytest.approx(1970)
    assert np.array(link["geometry"]["coordinates"])[:, 0] == pytest.approx(-74, abs=0.1)


def test_the_static_map_has_an_arrow_for_each_link_that_is_added_to(named):
    now = named.decide()
    [axes] = plots.expansion_map(now).axes
    added = now["link_expansion"]
    assert len(axes.collections[1].get_paths()) == (added > 0.004 * added.max()).sum()
    assert ODD[1] in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize("count", [1, 2, 7])
def test_a_line_with_no_coordinates_is_laid_out_as_a_line(count):
    ends = np.array([range(count - 1), range(1, count)], int)
    places = flat_places(np.full((count, 2), np.nan), ends, in_degrees=False)
    assert np.hypot(*(places - places[0]).T) == pytest.approx(np.arange(count), abs=0.05)


@pytest.mark.slow
def test_a_static_cases_map_shows_its_traffic(browser, tmp_path):
    fr.solve(fr.load_case("town"), progress=False).report(tmp_path / "plan.html")
    page, faults = opened(browser, tmp_path / "plan.html")
    assert page.locator("#map .added").count() > 0
    page.select_option("#layer", "volume_over_capacity")
    drawn = page.locator("#map .traffic").evaluate_all("all => all.map(p => p.getAttribute('d'))")
    assert ("".join(drawn).count("M"), page.locator("#map .added").count()) == (26, 0)
    page.focus("#map")
    page.keyboard.press("n")
    assert "Volume over capacity: " in page.inner_text("#tip")
    assert not faults


@pytest.mark.slow
def test_the_page_of_projects_has_their_advice_and_a_slider_of_futures(browser, tmp_path):
    policy = fr.solve(fr.load_case("town-projects"), progress=False)
    policy.report(tmp_path / "page.html")
    page, problems = opened(browser, tmp_path / "page.html")
    assert "start now" in page.inner_text("#projects")
    assert "in every future" in page.inner_text("#shown")
    page.fill("#period", "2")
    page.fill("#level", "2")
    assert "In 2040, in the future boom" in page.inner_text("#shown")
    assert not problems
