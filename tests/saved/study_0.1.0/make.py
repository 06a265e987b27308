"""Wrote this folder at 82fc3f7. Never run it again: later releases must read those files."""

from pathlib import Path

import proxstat as ps

assert ps.__version__ == "0.1.0"
folder = Path(__file__).parent
study = ps.run_study([1], 200, 2, methods=["zw", "ate"], n_test=500, checkpoint=folder / "study")
study.to_csv(folder / "study.csv", index=False)
