import numpy as np

from labemc.engine.job import Job
from labemc.page.live_plot import picture
from labemc.plugins import shipped
from labemc.results.result import Result


def test_the_narrowest_peak_of_a_long_sweep_survives(tmp_path):
    job = Job(shipped("demo", "plans", "conducted-emission.toml"), shipped("demo", "bench.toml"))
    test = Result(tmp_path, job.new_record(tmp_path / "a.h5", True)).tests[0]
    readings = np.zeros(1_000_000)
    readings[[5, 654_321]] = np.nan, 77.0
    row = {"group": "N", "start_hz": 150e3, "stop_hz": 30e6, "readings_dbuv": readings}
    (series,) = picture(test, "sweeps", row)["panels"][0]["series"]
    assert len(series["y"]) <= 3000
    assert max(series["y"]) == 77.0
