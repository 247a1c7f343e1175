import os
import re

import pytest
from playwright.sync_api import expect

from tests.browser import chromium, tab
from tests.missions import run_until, small
from tests.runs import NAMES, TITLE, index_at, read_history, write_history
from tests.sites import hill, sited, tower
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.dashboard import Dashboard
from uav_mec_ground.views.dashboard.feed import Feed
from uav_mec_ground.views.report import write_report
from uav_mec_sim.runner import Simulation

SHOWS_COLOUR = """([selector, colour]) => {
  const canvas = document.querySelector(selector);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const near = (start) => colour.every((value, channel) => Math.abs(data[start + channel] - value) < 12);
  return data.some((alpha, at) => at % 4 === 3 && alpha > 200 && near(at - 3));
}"""
THIRD_UAV = (0x00, 0x9E, 0x73)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with tab(browser) as page:
        yield page


@pytest.fixture
def frames(folder):
    """All of them, while the history is cut back to 2 s of service."""
    frames = read_history(folder)
    write_history(folder, frames[: index_at(frames, 2) + 1])
    return frames


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_it_follows_a_mission_to_its_end(page, serve, folder, frames):
    write_history(folder, [])
    page.goto(serve().url)
    expect(page.locator("#status")).to_have_text("waiting")
    write_history(folder, frames[: index_at(frames, 10) + 1])
    expect(page.locator("#status")).to_have_text("live")
    expect(page.locator("#clock")).to_have_text("0:10")
    expect(page.locator("#left")).to_have_text("0:30")
    expect(page.locator("#latency")).to_have_text(f"{frames[index_at(frames, 10)]['tasks']['latency_s']['p50']:.3g} s")
    expect(page.locator(".card .state")).to_have_text(["no link", "serving", "serving"])
    expect(page.locator("#events li").first).to_contain_text(f"{NAMES[0]} link lost")
    expect(page.locator(".card .name")).to_have_text(NAMES)
    assert page.title().startswith(TITLE) and page.locator("img").count() == 1 and fits(page)
    for canvas in ("#map canvas", "#power_w"):
        page.wait_for_function(SHOWS_COLOUR, arg=[canvas, THIRD_UAV], polling=200)
    write_history(folder, frames)
    expect(page.locator("#status")).to_have_text("over")
    expect(page.locator("#clock, #left")).to_have_text(["0:40", "0:00"])
    expect(page.locator(".card .state")).to_have_text(["landed", "failed", "landed"])
    expect(page.locator("#commands button:enabled")).to_have_count(0)


def test_it_draws_a_site_and_its_blocked_links(page, tmp_path):
    scenario = sited(buildings=[tower(150, 150, 40)], terrain=hill(height_m=20))
    scenario = scenario.replace(devices=[row.replace(indoor=True) for row in scenario.devices])
    simulation = Simulation(scenario, folder=(folder := RunFolder.create(tmp_path / "site", scenario)))
    run_until(simulation, lambda orders: orders.status.service_s == 30)
    view = Feed(folder).view(None)
    assert any(view["blocked"]) and view["blocked"] == view["frame"]["uavs"]["links"]
    assert all(40 - 0.1 < height_m < 80.1 for height_m in view["heights_m"])
    with Dashboard(folder, 0, None, 1000) as dashboard:
        dashboard.start()
        page.goto(dashboard.url)
        page.wait_for_function(SHOWS_COLOUR, arg=["#map canvas", (89, 102, 122)], polling=200)
        dashboard.shutdown()
    simulation.close()
    assert "each device&#39;s best" in write_report(folder).read_text()


def test_it_shows_when_its_data_is_stale(page, serve, folder, frames):
    dashboard = serve()
    os.utime(folder.history_path, (0, 0))
    page.goto(dashboard.url)
    expect(page.locator("#banner")).to_contain_text("No news from the ground station")
    expect(page.locator("#commands button:enabled")).to_have_count(4)
    folder.history_path.touch()
    expect(page.locator("#banner")).to_be_hidden()
    dashboard.shutdown()
    dashboard.server_close()
    expect(page.locator("#banner")).to_contain_text("does not answer")
    expect(page.locator("#status")).to_have_text("offline")


def test_the_buttons_command_and_show_the_answer(page, serve, frames, commands):
    page.goto(serve().url)
    for button, answer in (("#hold", "Hold: as you say"), ("#replan", "Re-plan: not now")):
        page.click(button)
        expect(page.locator("#answer")).to_have_text(answer)
    for choice in ("#confirm-no", "#confirm-yes"):
        page.click("#return_home")
        page.click(choice)
    expect(page.locator("#answer")).to_have_text("Return home: as you say")
    assert commands == ["hold", "replan", "return_home"]


def test_the_clock_counts_down_to_the_service_and_stops_when_that_is_cut_short(page, serve, folder):
    frames = read_history(folder)
    write_history(folder, frames[: index_at(frames, -3) + 1])
    page.goto(serve().url)
    expect(page.locator("#clock-name, #clock, #left")).to_have_text(["Service starts in", "0:03", "0:40"])
    end = index_at(frames, 7)
    write_history(folder, frames[:end] + [frame | {"phase": "return"} for frame in frames[end : end + 9]])
    expect(page.locator("#phases .now")).to_have_text("return")
    expect(page.locator("#clock-name, #clock, #left")).to_have_text(["Service time", "0:07", "0:00"])


@pytest.mark.parametrize("width", [390, 1280])
def test_an_answer_covers_no_button(page, serve, frames, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(serve().url)
    page.click("#replan")
    expect(page.locator("#answer")).to_have_text("Re-plan: not now")
    top, buttons = page.evaluate(
        "[answer.getBoundingClientRect().top, commands.getBoundingClientRect().bottom]"  # elements, by their ids
    )
    assert top >= buttons and fits(page)


@pytest.mark.parametrize("width", [390, 1280])
def test_each_of_fifty_uavs_shows_its_whole_name(page, serve, folder, width):
    scenario = small(uavs=1)
    names = [f"{'uav' if n % 2 else 'north-team-'}{n}" for n in range(50)]
    uavs = [scenario.uavs[0].replace(id=name, x_m=n % 10 * 20, y_m=n // 10 * 20) for n, name in enumerate(names)]
    Simulation(scenario.replace(uavs=uavs), folder=RunFolder.create(folder.path, scenario.replace(uavs=uavs))).step()
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(serve().url)
    expect(page.locator(".card .state").last).not_to_be_empty()
    expect(page.locator(".card .name")).to_have_text(names)
    cut = "(names) => names.filter((n) => n.scrollWidth > n.clientWidth || n.scrollHeight > n.clientHeight + 1).length"
    assert page.locator(".card h3").evaluate_all(cut) == 0 and fits(page)


def test_without_the_token_it_only_watches(page, serve, frames):
    page.goto(serve().url.partition("#")[0])
    expect(page.locator("#status")).to_have_text("live")
    expect(page.locator("#commands button:enabled")).to_have_count(0)


def test_a_replay_plays_and_seeks(page, serve, folder):
    frames = read_history(folder)
    page.goto(serve(live=False).url)
    page.select_option("#speed", "100")
    expect(page.locator("#phases .now")).to_have_text("done")
    expect(page.locator("#commands")).to_be_hidden()
    page.fill("#slider", str(index_at(frames, 10)))
    expect(page.locator("#clock")).to_have_text("0:10")
    expect(page.locator("#events")).not_to_contain_text("link restored")
    page.click(".card >> nth=2")
    expect(page.locator(".card").last).to_have_class(re.compile("chosen"))
    page.click("#play")
    expect(page.locator("#events")).to_contain_text("link restored")


def test_the_report_stands_alone(page, folder):
    page.goto(write_report(folder).as_uri())
    expect(page.locator("#uavs bdi")).to_have_text(NAMES)
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 4
    assert page.title().startswith(TITLE) and fits(page)
