"""Each guide is followed from top to bottom, in a folder that holds only a copy of examples/.

What is done with a fenced block:

- After a paragraph that ends in "as `NAME`:", it is saved under that name.
- `sh` is run whole by bash, which stops at the first command that fails. `python` is run too.
- `text` is part of what the last block printed: each line must be there, with "…" for whatever may differ.
- After `<!-- not run: why -->`, it is passed over. So is one that uses a `$UAV_MEC_...` variable that is not set, with
  the `text` that follows it; the test then counts as skipped.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.system.conftest import PATIENCE_S

ROOT = Path(__file__).parents[2]
GUIDES = {path.name: path for path in (*ROOT.glob("docs/guides/*.md"), ROOT / "docs/tasks.md")}
RUNNERS = {"sh": ["bash", "-e", "-o", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def run(command, folder):
    """What it printed. Whatever it leaves in the background ends with it."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with (log := folder.with_suffix(".log")).open("w") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=file, stderr=file, start_new_session=True
        )
    try:
        status = process.wait(2 * PATIENCE_S)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert status == 0 and "Traceback" not in log.read_text(), f"{command[-1]}\n{log.read_text()}"
    return log.read_text()


def follow(page, folder):
    """Returns the variables for want of which a block was passed over."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    printed, wanting = None, set()
    for before, language, body in re.findall(r"(.*?)^```(\w*)\n(.*?)^```$", page, re.DOTALL | re.MULTILINE):
        unset = {name for name in re.findall(r"\$\{?(UAV_MEC_\w+)", body) if not os.environ.get(name)}
        if name := re.search(r"\bas\s+`([^`]+)`:\s*$", before):
            (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / name[1]).write_text(body)
        elif unset or re.search(r"<!-- not run: .*-->\s*$", before):
            printed, wanting = None, wanting | unset
        elif language in RUNNERS:
            printed = " ".join(run([*RUNNERS[language], body], folder).split())
        elif language == "text" and printed is not None:
            for line in body.splitlines():
                pattern = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
                assert re.search(pattern, printed), f"{line}\nis not in:\n{printed}"
    return wanting


@pytest.mark.parametrize("guide", sorted(GUIDES))
def test_a_guide_can_be_followed(guide, tmp_path):
    if wanting := follow(GUIDES[guide].read_text(), tmp_path / "reader"):
        pytest.skip(f"all ran but the steps that need {', '.join(sorted(wanting))}")


@pytest.mark.parametrize(("command", "shown"), [("false\ncat a.txt", "one 2"), ("cat a.txt", "one … 4")])
def test_a_failed_step_or_other_output_is_caught(tmp_path, command, shown):
    page = "Save this as `a.txt`:\n\n```text\none 2 three\n```\n\n```sh\n{}\n```\n\n```text\n{}\n```\n"
    assert follow(page.format("cat a.txt", "one … three"), tmp_path / "right") == set()
    with pytest.raises(AssertionError):
        follow(page.format(command, shown), tmp_path / "wrong")
