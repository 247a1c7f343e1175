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
from .numbers import DecimalMark, decimal_mark, with_point

_TEXT_TAG = "tag:yaml.org,2002:str"
_NULL_TAG = "tag:yaml.org,2002:null"
_DATE_TAG = "tag:yaml.org,2002:timestamp"
_MERGE_KEY = "<<"
_NAME_KEYS = ("id", "name", "uav", "edge_cloud")  # whose values stay as typed: 007 is not 7
_TOO_DEEP = f"values are nested more than {limits.NESTING} deep; flatten them"
_YAML_FAULTS = {  # our words for the parser's, which gives its errors no codes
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
    """The mapping at the top of a YAML or JSON file."""
    if path.suffix.lower() == ".json":
        document = parse_json(read_text(path), path)
    else:
        document = parse_yaml(read_text(path, limits.YAML_BYTES), path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: it holds no keys with their values; `uav-mec example` shows what is expected")
    return document


def parse_json(text: str, source: object) -> Any:
    """The value in a JSON text. `source` names the text in errors."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            counts = Counter(key for key, _ in pairs)
            repeated, _ = counts.most_common(1)[0]
            raise InputError(f'{source}: the key "{repeated}" is given twice in one object; keep one')
        return entries

    try:
        document = json.loads(text, object_pairs_hook=mapping)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}, column {error.colno}: {error.msg}; fix the JSON") from None
    except ValueError:  # an integer of thousands of digits
        raise InputError(f"{source}: a number is too long") from None
    if _is_too_deep(document):
        raise InputError(f"{source}: {_TOO_DEEP}")
    return document


def parse_yaml(text: str, source: object) -> Any:
    """The value in a YAML text; None if it is empty. `source` names the text in errors."""
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text)
        if root is None:
            return None
        _prepare(root, source, depth=0, sizes={})
        return yaml.constructor.construct_document(root)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        fault = _yaml_fault(str(error.problem))
        raise InputError(f"{source}, line {mark.line + 1}, column {mark.column + 1}: {fault}") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: it has a character that cannot be shown; type it again") from None
    except (YAMLError, AssertionError, KeyError, TypeError, ValueError) as error:
        detail = " ".join(str(error).split())
        raise InputError(f"{source}: {detail}; fix the YAML") from None


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    """The root element of an XML text."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it declares XML entities; save it without them")
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError(f"{path}: this is a web page; download the file itself")
    content = text.lstrip()
    try:
        return ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        blank_lines = text.count("\n", 0, len(text) - len(content))
        line = blank_lines + error.position[0]
        raise InputError(f"{path}, line {line}: it is broken or cut short here; fix the XML") from None


def _is_too_deep(document: Any) -> bool:
    """Whether the lists and objects of a JSON value are nested beyond the limit."""
    containers = [document] if isinstance(document, dict | list) else []
    for _ in range(limits.NESTING + 1):
        inner = []
        for container in containers:
            values = container.values() if isinstance(container, dict) else container
            inner += [value for value in values if isinstance(value, dict | list)]
        containers = inner
    return bool(containers)


def _yaml_fault(problem: str) -> str:
    """The YAML parser's complaint in a user's words, with its fix."""
    for pattern, fault in _YAML_FAULTS.items():
        if match := re.search(pattern, problem):
            return fault.format(*match.groups())
    return f"{problem}; fix the YAML there"


def _prepare(node: Node, source: object, depth: int, sizes: dict[int, int]) -> int:
    """Check a YAML node, and settle how its scalars read.

    Returns the number of values in it, with aliases expanded. `sizes` holds that number for each node that is done,
    by its `id`, since an alias leads to the same node again.
    """
    if depth > limits.NESTING:
        raise InputError(f"{source}, line {node.start_mark.line + 1}: {_TOO_DEEP}")
    if isinstance(node, ScalarNode):
        if node.tag == _DATE_TAG:
            node.tag = _TEXT_TAG
        return 1
    if id(node) not in sizes:
        children = _prepare_entries(node, source) if isinstance(node, MappingNode) else node.value
        sizes[id(node)] = 1 + sum(_prepare(child, source, depth + 1, sizes) for child in children)
    if sizes[id(node)] > limits.YAML_VALUES:
        raise InputError(f"{source}: its aliases expand to over the limit of {limits.YAML_VALUES:,} values; use fewer")
    return sizes[id(node)]


def _prepare_entries(node: MappingNode, source: object) -> list[Node]:
    """Check the keys of a YAML mapping, and settle how its keys and scalar values read. Returns its values."""
    lines: dict[str, int] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, ScalarNode) or _is_split_number(key, value):
            raise InputError(f"{source}, line {line}: a value stands where a key should; write decimals with a point")
        if key.value in lines:
            raise InputError(
                f'{source}, line {line}: the key "{key.value}" is also on line {lines[key.value]}; keep one'
            )
        lines[key.value] = line
        if key.value != _MERGE_KEY:
            key.tag = _TEXT_TAG
        if not isinstance(value, ScalarNode):
            continue
        if key.value in _NAME_KEYS and value.value:
            value.tag = _TEXT_TAG
        elif value.tag == _TEXT_TAG and decimal_mark(value.value) is DecimalMark.COMMA:
            value.value = with_point(value.value, DecimalMark.COMMA)
    return [value for _, value in node.value]


def _is_split_number(key: ScalarNode, value: Node) -> bool:
    """Whether an entry is the digits after a decimal comma, as the 5 is in `{x_m: 1,5}`."""
    return bool(re.fullmatch(r"\d+(e[-+]?\d+)?", key.value) and value.tag == _NULL_TAG)
