"""Runs the benchmarks: python tests/benchmarks [NAME ...]"""

import importlib
import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent))

if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in HERE.glob("[a-z]*.py")):
        importlib.import_module(name).main()
