"""Finding and reading YAML configs, bundled or the user's own."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from simbench import paths
from simbench.config.layers import flatten
from simbench.config.text import read_text
from simbench.errors import BadSetting, InputError, InputWarning, suggestion

MAX_YAML_BYTES = 2**20
_MAX_NODES = 100_000
_FILES_OF_A_RUN = ("result.json", "drops.csv", "user_rates.npz", "design.npz")


class _TextLoader(yaml.BaseLoader):
    """Leaves every scalar as text for its key to read: to YAML, 0x8 is an integer and `off` is false."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        mapping: dict[Any, Any] = super().construct_mapping(node, deep=True)
        merged = mapping.pop("<<", {})
        return merged | mapping if isinstance(merged, dict) else mapping | {"<<": merged}


def _is_small(tree: Any) -> bool:
    """Aliases let a short file stand for a huge tree."""
    pending = [tree]
    for _ in range(_MAX_NODES):
        if not pending:
            return True
        node = pending.pop()
        pending.extend(node.values() if isinstance(node, dict) else node if isinstance(node, list) else ())
    return False


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_YAML_BYTES).replace("\xa0", " ")
    text = re.sub(r"(?m)[ \t]+$", "", text).expandtabs(2)  # YAML forbids the tabs that editors insert
    try:
        tree = yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: not a YAML text file.") from None
    if not isinstance(tree, dict):
        raise InputError(f"{path}: must hold `key: value` lines.")
    if not _is_small(tree):
        raise InputError(f"{path}: expands to more than {_MAX_NODES:,} entries.")
    for key in dict.fromkeys(_given_twice(tree)):
        warnings.warn(f"{path}: {key} is given twice, nested and dotted. The last one counts.", InputWarning, 2)
    return tree


def _given_twice(node: Any) -> list[str]:
    if isinstance(node, list):
        return [key for entry in node for key in _given_twice(entry)]
    if not isinstance(node, dict):
        return []
    counts = Counter(key for name, value in node.items() for key in flatten({name: value}))
    return [key for key, count in counts.items() if count > 1] + _given_twice(list(node.values()))


def is_none(name: Any) -> bool:
    return str(name).lower() in ("none", "null", "")


def group_files(group: str, folders: Sequence[Path] = ()) -> dict[str, Path]:
    """A config group's files by name. Those in `folders` win over those in ./conf, and these over the bundled."""
    roots = (paths.CONF, Path("conf"), *reversed(folders))
    found = {}
    for folder in (root / group for root in roots):
        for path in sorted(folder.rglob("*.yaml")):
            name = path.relative_to(folder).with_suffix("")
            if not any(part.startswith(".") for part in name.parts):  # such as macOS's ._ files
                found[name.as_posix().lower()] = path
    return found


def config_path(name: str) -> Path:
    """A path, or a file:// address as MLflow shows it. A run's folder and its files stand for its config.yaml."""
    path = Path(name).expanduser()
    if name.lower().startswith("file://"):
        from urllib.request import url2pathname  # slow to import

        path = Path(url2pathname(re.sub(r"(?i)^file://(localhost)?", "", name, count=1)))
    folder = path.parent if path.name in _FILES_OF_A_RUN else path
    return folder / "config.yaml" if (folder / "result.json").is_file() else path


def find_file(group: str, name: str, folders: Sequence[Path] = ()) -> Path:
    """The file that a name or a path stands for."""
    known = group_files(group, folders)
    if name.lower() in known:
        return known[name.lower()]
    for path in (config_path(name), config_path(f"{name}.yaml")):
        if path.is_file():
            return path
    if name.lower().removesuffix(".yaml") in known:
        return known[name.lower().removesuffix(".yaml")]
    raise BadSetting(
        f"{group}={name}: must be one of {', '.join(known)}, or the path of a YAML file.{suggestion(name, known)}"
    )
