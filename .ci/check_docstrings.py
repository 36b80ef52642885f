"""Runs numpydoc's validator on everything public."""

import importlib
import inspect
import sys
from collections.abc import Iterator
from typing import Any

from numpydoc.validate import validate

MODULES = ["cdconf", "cdconf.baselines", "cdconf.datasets", "cdconf.parity", "cdconf.plot"]
# A summary may start on the line of the quotes, and needs neither a second paragraph nor links.
OPTIONAL = {"GL01", "ES01", "SA01"}


def public_objects() -> Iterator[tuple[str, Any]]:
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            for member_name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                code = getattr(member, "fget", member)
                is_ours = str(getattr(code, "__module__", "")).startswith("cdconf")
                if is_ours and not member_name.startswith("_"):
                    yield f"{module.__name__}.{name}.{member_name}", member


def faults(name: str, value: Any) -> Iterator[str]:
    """A property needs only a summary, since its class has the example."""
    optional = OPTIONAL | ({"EX01", "RT01"} if isinstance(value, property) else set())
    yield from (message for code, message in validate(name)["errors"] if code not in optional)
    takes_input = inspect.isfunction(value) and set(inspect.signature(value).parameters) - {"self"}
    if takes_input and "Raises\n------" not in (inspect.getdoc(value) or ""):
        yield "No Raises section found"


def main() -> int:
    objects = dict(public_objects())
    found = [f"{name}: {fault}" for name in objects for fault in faults(name, objects[name])]
    print("\n".join([*found, f"{len(objects)} docstrings checked, {len(found)} faults."]))
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
