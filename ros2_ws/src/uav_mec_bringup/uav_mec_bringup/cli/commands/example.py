"""`uav-mec example`."""

from typing import Annotated

import typer

from uav_mec_core.errors import suggest
from uav_mec_planner import InputError
from uav_mec_planner.files.scenario.loading import example_paths


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the bundled scenarios, or print one."""
    texts = {known: path.read_text(encoding="utf-8") for known, path in example_paths().items()}
    if name is None:
        for known, text in texts.items():
            print(f"{known:<10} {text.splitlines()[0].removeprefix('# ')}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f'there is no example "{name}"; {suggest(name, texts)}')
