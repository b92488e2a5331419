"""Runs every benchmark, or those named: `python -m benchmarks [NAME ...]`."""

import os
import pkgutil
import subprocess
import sys
import time
from pathlib import Path

from workers.supervisor import ONE_THREAD


def main() -> None:
    found = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = sorted(module.name for module in found if not module.name.startswith("_"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark {min(unknown)!r}. Choose from: {', '.join(known)}.")
    failed = [name for name in sys.argv[1:] or known if not _finishes(name)]
    sys.exit(f"Did not finish: {', '.join(failed)}." if failed else 0)


def _finishes(name: str) -> bool:
    """In a process of its own, so that none inherits another's memory or warm caches."""
    print(f"\n## {name}\n", flush=True)
    started = time.monotonic()
    command = [sys.executable, "-u", "-m", f"benchmarks.{name}"]
    status = subprocess.run(command, env=os.environ | ONE_THREAD).returncode
    outcome = f"FAILED with status {status} after" if status else "took"
    print(f"\n{name} {outcome} {time.monotonic() - started:.0f} s.", flush=True)
    return status == 0


if __name__ == "__main__":
    main()
