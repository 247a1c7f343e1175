"""YAML 1.2, JSON and XML documents."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.reader import ReaderError

from uav_mec_core import InputError

from . import limits
from .disk import read_text
from .numbers import DecimalMark, decimal_mark

_TEXT, _NULL, _DATE = (f"tag:yaml.org,2002:{kind}" for kind in ("str", "null", "timestamp"))
_NAME_KEYS = ("id", "name", "uav", "edge_cloud")  # whose values stay as typed: 007 is not 7
_TOO_DEEP = f"values are nested more than {limits.NESTING} deep; flatten them"
_YAML_FAULTS = {  # the parser's words, and ours
    r"'\\t'": "there is a tab; indent with spaces, not tabs",
    r"character '(.)' that cannot": "nothing may start with {}; remove it, or put the text in quotes",
    r"expected <block end>": "this does not line up with the lines above; check the indentation and the quotes",
    r"expected ',' or '([]}])'": "a comma or a closing {} is missing before this; add it",
    r"could not find expected ':'": "a key before this has no colon and space after it; add them",
    r"mapping values are not allowed": "this colon is out of place; check the indentation, or put the text in quotes",
    r"unexpected end of stream": "a quote is never closed; close it",
    r"escape": "a backslash in double quotes changes what follows it; write paths with /",
    r"but found another document": "a second document starts here; keep one",
    r"expected the node content": "a value or a closing bracket is missing before this; add it",
}


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a file."""
    if path.suffix.lower() == ".json":
        document = parse_json(read_text(path), path)
    else:
        document = parse_yaml(read_text(path, limits.YAML_BYTES), path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: it holds no keys with their values; `uav-mec example` shows what is expected")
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
        matches = ((re.search(words, str(error.problem)), ours) for words, ours in _YAML_FAULTS.items())
        fault = next((ours.format(*m.groups()) for m, ours in matches if m), f"{error.problem}; mend the YAML there")
        raise InputError(f"{source}, line {mark.line + 1}, column {mark.column + 1}: {fault}") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: it has a character that cannot be shown; type it again") from None
    except (YAMLError, AssertionError, KeyError, TypeError, ValueError) as error:
        detail = " ".join(str(error).split())
        raise error if isinstance(error, InputError) else InputError(f"{source}: {detail}; mend the YAML") from None


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it declares XML entities; save it without them")
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError(f"{path}: this is a web page; download the file itself")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        raise InputError(f"{path}, line {line}: it is broken or cut short here; mend the XML") from None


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
        elif isinstance(value, ScalarNode) and value.tag == _TEXT and decimal_mark(value.value) is DecimalMark.COMMA:
            value.value = value.value.replace(".", "").replace(",", ".")
    return [value for _, value in node.value]
