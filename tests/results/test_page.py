"""What a reader of the report can rely on: on a desk, on a phone and on paper."""

import io
import itertools
import re

import openpyxl
import pytest
from pages import opened
from random_cases import random_brt_case

import pyfrndp as fr
from pyfrndp.results.stakes_text import _saving

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Travellers go unserved")]
BOXES = "all => all.map(e => e.getBoundingClientRect().toJSON())"


@pytest.fixture(scope="module")
def plan():
    case = fr.load_case("manhattan").replace(budget=[1.5e9, 4e8, 4e8, 4e8, 4e8])
    return fr.solve(case, progress=False)


@pytest.fixture(scope="module")
def path(plan, tmp_path_factory):
    plan.report(path := tmp_path_factory.mktemp("page") / "plan.html", plan.simulate(30))
    return path


def overlap(a, b):
    return all(
        min(a[high], b[high]) - max(a[low], b[low]) > 1
        for low, high in (("left", "right"), ("top", "bottom"))
    )


def test_one_state_drives_the_map_and_its_table_and_no_noise_is_advice(browser, path):
    page, faults = opened(browser, path)
    page.fill("#period", "4")
    counts = []
    for level in range(21):
        page.fill("#level", str(level))
        assert f"period 5, at the demand level {page.inner_text('#level-name')}" in page.inner_text(
            "#chosen h2"
        )
        counts.append(page.locator("#chosen tbody tr").count())
        assert counts[-1] == page.locator("#map .added").count()
    assert counts == sorted(counts)
    assert counts[-1] > 0
    assert not page.is_visible("#now")
    rows = page.locator("#triggers tbody tr").evaluate_all(
        "all => all.map(r => [...r.querySelectorAll('td')].map(c => [c.dataset.label, "
        "c.textContent]))"
    )
    for (_, trigger), *cells, _ in rows:
        least = 0 if trigger == "any level" else float(trigger.removeprefix("above "))
        assert all(text == "none" for label, text in cells if float(label[3:]) < least)
    assert "This advice is rough" in page.inner_text("#triggers")
    page.goto("about:blank")
    page.go_back()
    assert f"In period {int(page.input_value('#period')) + 1}," in page.inner_text("#shown")
    assert [fault for fault in faults if getattr(fault, "url", "") != "about:blank"] == []


def test_figures_have_units_one_rounding_and_one_format(browser, path, plan):
    page, _ = opened(browser, path)
    text, road = (
        page.inner_text("body"),
        plan.decide()["link_expansion"].sel(link="170->137").item(),
    )
    assert re.search(r"[\d,]+ cost units", page.inner_text(".cards"))
    assert f"170->137\t+{12 * road:.0f} vehicles an hour ({road:.3g} a step)" in text.replace(
        "\n", ""
    )
    assert "Arriving early\t20 cost units a traveller" in text
    assert "1,500,000,000; 400,000,000" in text
    assert "Links: cost of adding a unit" in text
    assert "the plan reaches it, or nearly, for " in text
    upper = re.search(r"Upper bound\t([\d,]+)", text)[1]
    assert re.search(rf"This plan\t[\d,]+ to {upper}", text)
    assert float(upper.replace(",", "")) >= plan.upper_bound


def test_a_choice_stays_and_comes_into_view(browser, path):
    page, _ = opened(browser, path)
    page.evaluate("move({dx: 3000})")
    page.locator("#now button.item").first.click()
    tip, box = page.inner_text("#tip"), page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 30, box["y"] + 30)
    page.mouse.move(box["x"] + 400, box["y"] + 300)
    page.mouse.move(0, 0)
    assert page.inner_text("#tip") == tip != ""
    assert overlap(*page.evaluate("[halo, map].map(e => e.getBoundingClientRect().toJSON())"))


def test_a_phone_cuts_nothing_and_its_map_answers_to_fingers(browser, path):
    page, faults = opened(browser, path, 390, has_touch=True, is_mobile=True)
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert max(box["right"] for box in page.locator("tbody :is(td, th)").evaluate_all(BOXES)) <= 390
    names, circles = (
        page.locator(f"#map {kind}").evaluate_all(BOXES) for kind in ("text", "circle")
    )
    assert len(names) > 10
    assert not any(overlap(*pair) for pair in itertools.combinations(names, 2))
    assert not any(overlap(*pair) for pair in itertools.product(names, circles))

    page.locator("#map").scroll_into_view_if_needed()
    box, session = page.locator("#map").bounding_box(), page.context.new_cdp_session(page)

    def swipe(*steps):
        for kind, points in zip(
            ["touchStart", *["touchMove"] * len(steps[1:]), "touchEnd"], [*steps, []], strict=True
        ):
            fingers = [
                {"x": box["x"] + x, "y": box["y"] + y, "id": k} for k, (x, y) in enumerate(points)
            ]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    x, y = page.evaluate("places[6]")
    swipe([(x, y)], [(x + 2, y)])
    assert "Kips Bay" in page.inner_text("#tip")
    swipe(*([(180 - d, 200), (180 + d, 200)] for d in (30, 45, 60)))
    assert page.evaluate("view.zoom") == pytest.approx(2, rel=0.05)
    view, scrolled = page.evaluate("view"), page.evaluate("scrollY")
    swipe(*([(180, y)] for y in range(300, 100, -20)))
    page.wait_for_function(f"() => scrollY > {scrolled}")
    assert page.evaluate("view") == view
    assert faults == []


def test_paper_has_the_whole_plan_to_scale(browser, path):
    page, _ = opened(browser, path)
    rows = page.locator("#now tbody tr, #triggers tbody tr")
    page.emulate_media(media="print")
    page.wait_for_function("() => document.body.classList.contains('printing')")
    assert all(box["height"] for box in rows.evaluate_all(BOXES))
    assert page.locator("#now tbody tr").count() == page.locator("#map .added").count() > 70
    assert page.locator("#map").bounding_box()["width"] == pytest.approx(
        page.evaluate("map.viewBox.baseVal.width"), abs=2
    )


def test_each_bus_route_can_be_followed_and_a_thin_run_claims_little(browser, tmp_path):
    policy = fr.solve(random_brt_case(0, decommission=True), gap=0.01, progress=False)
    policy.report(tmp_path / "plan.html", policy.simulate(3))
    page, faults = opened(browser, tmp_path / "plan.html")
    assert "Nine in ten" not in page.inner_text("body")
    page.fill("#period", "1")
    for point in (0, 20):
        page.fill("#level", str(point))
        made = policy.triggers().sel(period=2).isel(point=2 * point)
        standing = made["route"].values[made["lane"].any("link")]
        assert re.findall(r"Route (\d)", page.inner_text("#legend")) == list(map(str, standing))
        assert ("changes no route" in page.inner_text("#shown")) == (not made["lane_change"].any())
        for route in standing:
            page.locator(f"#chosen [data-route='Route {route}']").click()
            stops = " → ".join(filter(None, made["route_nodes"].sel(route=route).values))
            assert page.inner_text("#tip") == f"Route {route}\n{stops}"
    thin = fr.solve(random_brt_case(0), gap=1e-6, iteration_limit=1, progress=False)
    thin.report(tmp_path / "thin.html", thin.simulate(3))
    page, _ = opened(browser, tmp_path / "thin.html")
    assert "short of its target" in page.locator("header .warning").inner_text()
    assert faults == []


def test_projects_and_a_programme_are_tied_to_the_map_and_names_stay_text(browser, tmp_path):
    case, odd = fr.load_case("town-projects"), '=HYPERLINK("x")<b>'
    policy = fr.solve(
        case.replace(projects=case.projects.replace("South road", odd)), progress=False
    )
    policy.report(
        tmp_path / "page.html", appraisal=fr.appraise(policy, {"North road": 2}, progress=False)
    )
    page, faults = opened(browser, tmp_path / "page.html")
    page.locator("#projects button", has_text=odd).click()
    assert f"In 2040, in the future boom, the plan starts {odd}" in page.inner_text("#shown")
    assert page.evaluate("halo.getAttribute('d')").count("M") == 2
    page.locator("#comparison button[data-item]").first.click()
    assert "Difference: " in page.inner_text("#tip")
    assert "Net present value" in page.inner_text("#appraisal")
    with page.expect_download() as download:
        page.click("#workbook")
    book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == odd} == {"s"}
    assert {"Building", "Projects", "Appraisal", "Who gains", "Comparison"} <= set(book.sheetnames)
    assert book["Building"]["E2"].value == 900
    assert (page.locator("b").count(), faults) == (0, [])


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [(0, 1, ""), (0.05, 1, "at least 5.0%"), (0, 0.003, "at most 0.30%"), (0.4, 0.6, "40% to 60%")],
)
def test_no_range_that_says_nothing_is_a_headline(low, high, text):
    assert _saving(low, high) == text
