"""`python -m benchmarks [NAME...]` runs those benchmarks, or all, and prints their tables."""

import subprocess
import sys

from benchmarks.common import JOURNAL

NAMES = (
    *("planners", "flown", "comparisons", "reproduction", "online", "learning", "faults", "campaign", "rotation"),
    *("sites", "speed", "fleet", "onboard", "tasks"),
)

if __name__ == "__main__":
    names = sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        sys.exit(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    JOURNAL.unlink(missing_ok=True)
    for name in names:  # each in a process of its own, so that none warms or swells another
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
