"""What the benchmarks share."""

import os
import sys
from pathlib import Path


def data_folder() -> Path:
    folder = Path(os.environ.get("BEARINGWATCH_DATA", ""))
    if not (folder / "lives.csv").is_file():
        sys.exit("Set BEARINGWATCH_DATA to the folder of recordings.")
    return folder


def verdict(line: str, holds: bool) -> bool:
    print(f"{line}  {'holds' if holds else 'MISSED'}", flush=True)
    return holds


def memory_mb(pid: int, key: str = "VmRSS") -> float:
    """`VmHWM` is the peak."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{key}:")[1].split()[0]) / 1000
