"""Records a short run in real time, with one garbled reply: python tests/recordings"""

import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent))

if __name__ == "__main__":
    from labemc import api
    from support.lab import Lab, fault
    from support.processes import live_bench

    recording = HERE / "immunity-real-time.jsonl"
    recording.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(folder).write(
            {"range": ["100 MHz", "101 MHz"]},
            {"paths": {"spiral": None, "line": None}},
            faults=[fault("probe", "garbage", 101)],
        )
        with live_bench(lab):
            print(api.run(lab.plan, lab.bench, lab.out, yes=True, record=recording).verdict)
