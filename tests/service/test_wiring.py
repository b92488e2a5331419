"""Nothing under `service/` is left out of `service.wiring`, where it would silently never run."""

import inspect
import pkgutil
import re
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

from service import wiring
from service.core.announcements import announce
from wearcast import demo

ROOT = Path(wiring.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text()
    for path in ROOT.rglob("*.py")
}


@pytest.mark.parametrize(
    ("listed", "file", "sign"),
    [
        (wiring.ROUTES, "routes", r"^router = "),
        (wiring.TABLES, "tables", r"^    __tablename__ = "),
        (wiring.JOBS, "jobs", r"^@\w*task\("),
    ],
)
def test_every_router_table_and_task_is_listed_once(listed, file, sign):
    found = [name for name, text in MODULES.items() if re.search(sign, text, re.MULTILINE)]
    assert sorted(found) == sorted(f"{folder}.{file}" for folder in listed)


def test_every_reaction_is_listed_once_under_what_it_reacts_to():
    found = []
    for name in (name for name in MODULES if name.endswith(".reactions")):
        module = import_module(f"service.{name}")
        for function in vars(module).values():
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                kinds = [
                    each.annotation for each in inspect.signature(function).parameters.values()
                ]
                if len(kinds) == 2 and is_dataclass(kinds[1]) and function.__name__[0] != "_":
                    found.append((kinds[1], function))
    listed = [(kind, each) for kind, reactions in wiring.REACTIONS.items() for each in reactions]
    assert sorted(found, key=repr) == sorted(listed, key=repr)


def test_an_announcement_that_is_not_listed_is_an_error():
    with pytest.raises(LookupError, match="does not list object"):
        announce(None, object())


def test_every_part_of_the_demo_is_listed():
    found = [each.name for each in pkgutil.iter_modules(demo.__path__) if each.name[0] != "_"]
    assert sorted(found) == sorted(demo.PARTS)
