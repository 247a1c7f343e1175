"""YAML 1.2 and JSON documents."""

import json
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from ..model.errors import InputError
from .disk import read_text


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a file."""
    text = read_text(path)
    try:
        document = json.loads(text) if path.suffix.lower() == ".json" else YAML(typ="safe", pure=True).load(text)
    except (json.JSONDecodeError, YAMLError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}; mend the syntax there") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a mapping of keys to values; `uav-mec example` shows what is expected")
    return document
