"""YAML 1.2 and JSON documents."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from ..model import InputError
from . import limits
from .disk import read_text
from .numbers import spelling

_TEXT, _NULL, _DATE = (f"tag:yaml.org,2002:{kind}" for kind in ("str", "null", "timestamp"))
_NAME_KEYS = ("id", "name", "uav", "edge_cloud")  # whose values stay as typed: 007 is not 7
_TOO_DEEP = f"values are nested more than {limits.NESTING} deep; flatten them"


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a file."""
    if path.suffix.lower() == ".json":
        document = parse_json(read_text(path), path)
    else:
        document = parse_yaml(read_text(path, limits.YAML_BYTES), path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a mapping of keys to values; `uav-mec example` shows what is expected")
    return document


def parse_json(text: str, source: object) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f'{source}: the key "{key}" is given twice in one object; keep one')
        return entries

    try:
        document = json.loads(text, object_pairs_hook=mapping)
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}, column {error.colno}: {error.msg}; mend the JSON") from None
    except ValueError as error:  # an integer of thousands of digits
        raise error if isinstance(error, InputError) else InputError(f"{source}: a number is too long") from None
    level = [document]
    for _ in range(limits.NESTING + 1):
        inner = (
            value.values() if isinstance(value, dict) else value for value in level if isinstance(value, dict | list)
        )
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise InputError(f"{source}: {_TOO_DEEP}")
    return document


def parse_yaml(text: str, source: object) -> Any:
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text)
        if root is None:
            return None
        _prepare(root, source, 0, {})
        return yaml.constructor.construct_document(root)
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        mend = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else "mend the YAML there"
        raise InputError(f"{source}, line {mark.line + 1}, column {mark.column + 1}: {error.problem}; {mend}") from None
    except (YAMLError, AssertionError, KeyError, TypeError, ValueError) as error:
        detail = " ".join(str(error).split())
        raise error if isinstance(error, InputError) else InputError(f"{source}: {detail}; mend the YAML") from None


def _prepare(node: Node, source: object, depth: int, sizes: dict[int, int]) -> int:
    """Check a node and settle how its scalars read. Returns the number of values in it, with aliases expanded."""
    if depth > limits.NESTING:
        raise InputError(f"{source}, line {node.start_mark.line + 1}: {_TOO_DEEP}")
    if isinstance(node, ScalarNode):
        node.tag = _TEXT if node.tag == _DATE else node.tag
        return 1
    if id(node) not in sizes:
        children = _prepare_entries(node, source) if isinstance(node, MappingNode) else node.value
        sizes[id(node)] = 1 + sum(_prepare(child, source, depth + 1, sizes) for child in children)
    if sizes[id(node)] > limits.YAML_VALUES:
        raise InputError(f"{source}: its aliases expand to over the limit of {limits.YAML_VALUES:,} values; use fewer")
    return sizes[id(node)]


def _prepare_entries(node: MappingNode, source: object) -> list[Node]:
    lines: dict[str, int] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, ScalarNode) or (re.fullmatch(r"\d+(e[-+]?\d+)?", key.value) and value.tag == _NULL):
            raise InputError(f"{source}, line {line}: a value stands where a key should; write decimals with a point")
        if key.value in lines:
            raise InputError(
                f'{source}, line {line}: the key "{key.value}" is also on line {lines[key.value]}; keep one'
            )
        lines[key.value] = line
        key.tag = key.tag if key.value == "<<" else _TEXT
        if isinstance(value, ScalarNode) and key.value in _NAME_KEYS and value.value:
            value.tag = _TEXT
        elif isinstance(value, ScalarNode) and value.tag == _TEXT and spelling(value.value) == ",":
            value.value = value.value.replace(".", "").replace(",", ".")
    return [value for _, value in node.value]
