"""From a click on a result of 1,000,000 points to its plot on the screen, in Chromium."""

import shutil
import statistics
import tempfile
from pathlib import Path

from support.page import chromium, find_chromium, serving
from support.traces import write_result

PEAK_DBUV = 45.0
REPEATS = 5
OPEN = """async (file) => {
  const start = performance.now();
  document.querySelector(`[data-file="${file}"] button`).click();
  const frame = () => new Promise(requestAnimationFrame);
  while (!document.querySelector(".result-plot[data-drawn]")) await frame();
  await frame();
  const { x, y } = document.querySelector(".result-plot").data[0];
  const top = Math.max(...y);
  return [performance.now() - start, x[y.indexOf(top)], top, y.length];
}"""
ZOOM = """async (mhz) => {
  const plot = document.querySelector(".result-plot"), before = plot.data[0].x;
  const start = performance.now();
  await Plotly.relayout(plot, { "xaxis.range": [mhz - 0.01, mhz + 0.01].map(Math.log10) });
  while (plot.data[0].x === before) await new Promise(requestAnimationFrame);
  return [performance.now() - start, plot.data[0].x.length];
}"""


def main():
    if not find_chromium():
        print("big trace: skipped, as there is no Chromium on PATH")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peak_hz = write_result(folder / "0.h5", peak=PEAK_DBUV, points=1_000_000)
        for number in range(1, REPEATS):
            shutil.copy(folder / "0.h5", folder / f"{number}.h5")
        with serving(folder) as server, chromium() as browser:
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(f"{server.url}#results")
            page.locator(".result-row .verdict.pass").nth(REPEATS - 1).wait_for()
            page.evaluate("import('/static/chart.js').then((m) => m.loadChart()).then(() => 0)")
            times = []
            for number in range(REPEATS):
                took_ms, at_mhz, top, shown = page.evaluate(OPEN, f"{number}.h5")
                assert (round(at_mhz * 1e6), top) == (peak_hz, PEAK_DBUV)
                times.append(took_ms)
            zoom_ms, detail = page.evaluate(ZOOM, peak_hz / 1e6)
    print(
        f"open 1,000,000 points: median {statistics.median(times):.0f} ms, first {times[0]:.0f}, "
        f"worst {max(times):.0f} (target 1000), as {shown} points with the one-point peak exact; "
        f"zoom to all {detail} points in 20 kHz: {zoom_ms:.0f} ms"
    )
