"""The page in Chromium, with simulators in real time: its delay, its stop button, its cost."""

import math
import statistics
import tempfile
import time
from itertools import pairwise

from labemc.results.store import open_result
from support.lab import Lab
from support.page import chromium, confirm_until, find_chromium, serving, start
from support.processes import all_off, at_level, live_bench, wait_for

SCAN = {"range": ["60 MHz", "200 MHz"]}
BLOCK, BLOCKS, STOPS = 7, 6, 3
# The time at which each count of points was first painted.
WATCH = """() => {
  window.painted = {};
  const plot = document.querySelector("#plot");
  plot.on("plotly_afterplot", () => {
    const count = plot.data.find((trace) => trace.name === "Applied")?.x.length;
    requestAnimationFrame(() => setTimeout(() => (window.painted[count] ??= Date.now() / 1000)));
  });
}"""


def points_drawn(board):
    series = board["plot"]["panels"][0]["series"] if board["plot"] else []
    return next((len(own["x"]) for own in series if own["label"] == "Applied"), 0)


def scan(server, browser):
    """One scan, with a page open during every other block of points."""
    board, painted, watched = start(server, simulated=False), {}, {}
    confirm_until(server, lambda: points_drawn(board))
    for block in range(BLOCKS):
        if is_open := block % 2 == 0:
            page = browser.new_page()
            page.goto(server.url)
            page.click("#plot .sketch")
            page.wait_for_function("() => document.querySelector('#plot')?.data")
            page.evaluate(WATCH)
        first = points_drawn(board) + 1
        while points_drawn(board) < first + BLOCK:
            assert not board["ending"], board["ending"]
            time.sleep(0.1)
        watched |= dict.fromkeys(range(first + 1, first + BLOCK + 1), is_open)
        if is_open:
            painted |= {int(n): t for n, t in page.evaluate("painted").items() if int(n) > first}
            page.close()
    server.client.post("/api/run/stop")
    wait_for(lambda: board["ending"])
    test = open_result(server.root / board["run"]["file"]).tests[0]
    points = test.rows("points")
    delays = [at - points[count - 1]["time_s"] for count, at in painted.items()]
    # Points differ in how many readings level them, so those with the usual count are compared.
    steps = {
        count: (row["time_s"] - before["time_s"], row["sample"] - before["sample"])
        for count, (before, row) in enumerate(pairwise(points), start=2)
    }
    usual = statistics.mode(readings for _, readings in steps.values())
    seconds = {
        state: [steps[n][0] for n in watched if watched[n] == state and steps[n][1] == usual]
        for state in (True, False)
    }
    with_page, without = (statistics.fmean(seconds[state]) for state in (True, False))
    error_s = math.sqrt(sum(statistics.variance(own) / len(own) for own in seconds.values()))
    return delays, with_page / without - 1, error_s / without, without


def seconds_to_off(server, page, bench):
    board = start(server, simulated=False)
    confirm_until(server, lambda: at_level(bench))
    box = page.locator("#stop").bounding_box()
    page.mouse.move(box["x"] + 20, box["y"] + 20)
    page.mouse.down()
    began = time.perf_counter()
    page.mouse.up()
    wait_for(lambda: all_off(bench))
    seconds = time.perf_counter() - began
    wait_for(lambda: board["ending"])
    return seconds


def main():
    if not find_chromium():
        print("The page: skipped, since there is no Chromium on PATH")
        return
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(folder).write(SCAN)
        with live_bench(lab) as bench, serving(lab.folder) as server, chromium() as browser:
            delays, cost, error, point_s = scan(server, browser)
            page = browser.new_page()
            page.goto(server.url)
            worst = max(seconds_to_off(server, page, bench) for _ in range(STOPS))
    print(
        f"A new point on screen: median {statistics.median(delays) * 1e3:.0f} ms, worst "
        f"{max(delays) * 1e3:.0f} ms of {len(delays)} (target 200)"
    )
    print(f"RF off after the stop button: {worst:.3f} s, the worst of {STOPS} (target 1)")
    print(
        f"An open page slows a scan of {point_s:.2f} s a point by {100 * cost:+.2f} %, with a "
        f"standard error of {100 * error:.2f} % (target under 1)"
    )
