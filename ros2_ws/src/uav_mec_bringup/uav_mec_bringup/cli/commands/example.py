"""`uav-mec example`."""

from uav_mec_core.errors import suggest
from uav_mec_planner import InputError
from uav_mec_planner.files.scenario.loading import example_paths


def example(name: str | None) -> None:
    texts = {known: path.read_text(encoding="utf-8") for known, path in example_paths().items()}
    if name is None:
        for known, text in texts.items():
            title = text.splitlines()[0].removeprefix("# ")
            print(f"{known:<10} {title}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f'there is no example "{name}"; {suggest(name, texts)}')
