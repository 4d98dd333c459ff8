"""A short run of every procedure on the demo lab, for the fault and kill campaigns.

Where a procedure can fail, a weakness lies within its range, so that a false pass would show.
"""

from typing import NamedTuple

from .emission import emission
from .lab import merged
from .makers import demo_lab, write_beside_tables

_FOUR_POINTS = {"field": "6 V/m", "area": ["0.5 m", "0.5 m"], "polarisations": ["vertical"]}
_AT_900_MHZ = {"range": ["890 MHz", "915 MHz"], "polarisations": ["vertical"]}
_AT_12_MHZ = {"range": ["12.2 MHz", "12.7 MHz"]}
_AT_165_MHZ = {"range": ["163 MHz", "166 MHz"]}
_AT_375_MHZ = {"range": ["370 MHz", "380 MHz"]}
_WORSE_THAN_THE_DEMO = {
    "emissions": [
        emission("mains", 8, 54, on_time="0.2 s"),
        emission("mains", 16, 52),
        emission("mains", 27.12, 92, pulling={"least power": "70 kHz", "full power": "-190 kHz"}),
        emission("field", 375, 41),
        emission("erp", 12250, 60),
    ],
    "echoes": [
        *(
            {"at": f"point {n}", "range": ["104 MHz", "105 MHz"], "level": "-2 dB"}
            for n in range(6)
        ),
        {"at": "left", "range": ["45 MHz", "70 MHz"], "level": "-3 dB"},
        {"at": "right", "range": ["1.3 GHz", "1.5 GHz"], "level": "-7 dB"},
        {"at": "90°", "range": ["1 GHz", "3 GHz"], "level": "-27 dB"},
    ],
}

# By name: the demo, and the changes to each of its tests. None leaves a test out.
SCENARIOS = {
    "radiated-immunity": (
        "radiated-immunity",
        {
            "range": ["143 MHz", "146 MHz"],
            "spot_frequencies": ["150 MHz"],
            "required_grade": "a",
            "threshold_search": True,
        },
    ),
    "replayed-immunity": (
        "industrial-sequence",
        *(None, None, _FOUR_POINTS | _AT_900_MHZ, _AT_900_MHZ | {"required_grade": "a"}),
        *(None, None),
    ),
    "stripline-calibration": ("stripline-calibration", _AT_165_MHZ),
    "stripline-immunity": (
        "stripline-immunity",
        _AT_165_MHZ,
        _AT_165_MHZ | {"required_grade": "a"},
    ),
    "field-uniformity": (
        "field-uniformity",
        {"range": ["103 MHz", "105 MHz"], "polarisations": ["vertical"]},
    ),
    "amplifier-check": ("amplifier-check", {"range": ["100 MHz", "105 MHz"], "power": "180 W"}),
    "conducted-level-setting": ("conducted-level-setting", _AT_12_MHZ),
    "conducted-immunity": ("conducted-immunity", _AT_12_MHZ, _AT_12_MHZ | {"required_grade": "a"}),
    "system-check": ("system-check", {"paths": ["biconical", "cdn"]}),
    "manual-mode": ("manual-mode", {"duration": "5 s"}),
    "conducted-emission": ("conducted-emission", {"range": ["7 MHz", "17 MHz"], "ism_bands": None}),
    "radiated-emission": (
        "radiated-emission",
        _AT_375_MHZ | {"limit": "gb4824-1996/radiated/group1-b"},
    ),
    "in-situ-emission": ("in-situ-emission", _AT_375_MHZ | {"broadcasts": None}),
    "microwave-emission": ("microwave-emission", {"range": ["12.2 GHz", "12.3 GHz"]}),
    "ism-frequency": ("ism-frequency", {"readings": 3}),
    "exposure-survey": ("exposure-survey", {"duration": "20 s"}),
    "shielding-effectiveness": (
        "shielding-effectiveness",
        {
            "frequencies": ["10 MHz", "400 MHz", "800 MHz"],
            "points": ["door", "vent"],
            "requirement": [
                {"range": ["9 MHz", "11 MHz"], "level": "97 dB"},
                {"range": ["300 MHz", "1 GHz"], "level": "100 dB"},
            ],
        },
    ),
    "filter-insertion-loss": (
        "filter-insertion-loss",
        {"requirement": [{"range": ["2.5 MHz", "4.5 MHz"], "level": "55 dB"}]},
    ),
    "path-loss": ("path-loss", {"range": ["650 MHz", "800 MHz"]}),
    "site-attenuation": ("site-validation", {"frequencies": ["60 MHz"]}, None, None),
    "site-vswr": ("site-validation", None, {"range": ["1.35 GHz", "1.4 GHz"]}, None),
    "quiet-zone": (
        "site-validation",
        None,
        None,
        {"pattern": [{"angle": "90°", "level": "-22 dB"}]},
    ),
    "reference-check": (
        "reference-check",
        {"points": 6, "comb": None, "source_path": "cables", "level": None},
        {"points": 6, "level": "70 dBuV/m"},
    ),
}


class Scenario(NamedTuple):
    name: str
    # Which of the two benches that share no maker.
    side: int

    @classmethod
    def for_seed(cls, seed):
        rounds, index = divmod(seed, len(SCENARIOS))
        return cls(list(SCENARIOS)[index], (rounds + index) % 2)

    def write(self, lab, addresses=None, timeout=None):
        demo, *changes = SCENARIOS[self.name]
        bench, plan = demo_lab(demo, self.side)
        bench["simulation"] |= _WORSE_THAN_THE_DEMO
        # A simulated walk takes no time, so a slow probe would carry one spot's field to the next.
        bench["simulation"]["rough"] = self.name != "exposure-survey"
        pairs = zip(plan["tests"], changes, strict=True)
        plan["tests"] = [merged(test, change) for test, change in pairs if change is not None]
        for name, entry in bench["instruments"].items():
            entry["address"] = (addresses or {}).get(name, entry["address"])
            entry |= {"timeout": timeout} if timeout else {}
        return write_beside_tables(lab, bench, plan)
