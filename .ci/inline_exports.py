"""Prints a crate's rustdoc JSON with the workspace's other crates merged into it.

cargo-semver-checks reads one crate at a time, so it takes an item that has moved to another crate
and is exported from its old place for one that is gone. After the merger it follows the export, and
checks the item's fields, variants and methods as before.

Usage: inline_exports.py FOLDER CRATE, where FOLDER has a JSON file for each crate.
"""

import json
import sys
from pathlib import Path
from typing import Any

Crate = dict[str, Any]

# Each merged crate's ids are moved to a range of their own.
RANGE = 10_000_000
# The keys under which a number is an item's id.
ID_KEYS = {"id", "items", "impls", "implementations", "fields", "variants", "tuple"}


def renumbered(node: Any, offset: int, key: str = "") -> Any:
    if isinstance(node, dict):
        return {name: renumbered(value, offset, name) for name, value in node.items()}
    if isinstance(node, list):
        return [renumbered(value, offset, key) for value in node]
    return node + offset if type(node) is int and key in ID_KEYS else node


def name_of(summary: dict[str, Any]) -> tuple[str, ...]:
    return (summary["kind"], *summary["path"])


def merge(crate: Crate, others: list[Crate]) -> None:
    defined: dict[tuple[str, ...], int] = {}
    for number, other in enumerate(others, start=1):
        offset = number * RANGE
        for item in other["index"].values():
            moved = renumbered({**item, "links": {}}, offset)
            crate["index"][str(moved["id"])] = moved
        for item_id, summary in other["paths"].items():
            crate["paths"][str(int(item_id) + offset)] = summary
            if summary["crate_id"] == 0:
                defined[name_of(summary)] = int(item_id) + offset

    for item in crate["index"].values():
        export = item["inner"].get("use")
        target = export and crate["paths"].get(str(export["id"]))
        if target and target["crate_id"] != 0:
            export["id"] = defined.get(name_of(target), export["id"])


def sources(crate: Crate) -> set[str]:
    """The workspace's other crates from which this one exports something."""
    exports = (item["inner"].get("use") for item in crate["index"].values())
    targets = (crate["paths"].get(str(export["id"])) for export in exports if export)
    names = {target["path"][0] for target in targets if target and target["crate_id"]}
    return {name for name in names if name.startswith("wardkey_")}


def main() -> None:
    def load(name: str) -> Crate:
        crate: Crate = json.loads(Path(sys.argv[1], f"{name}.json").read_bytes())
        return crate

    crate = load(sys.argv[2])
    merge(crate, [load(name) for name in sorted(sources(crate))])
    print(json.dumps(crate))


if __name__ == "__main__":
    main()
