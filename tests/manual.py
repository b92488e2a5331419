"""The manual's code blocks, and a shell to run them in."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.services import KEY

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def fences(page):
    """(language, text) for each block."""
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```$", page.read_text(), re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [text for its_language, text in fences(page) if its_language == language]


def console(page, phrase):
    """The `console` block of `page` that holds `phrase`."""
    (block,) = (text for text in blocks(ROOT / page, "console") if phrase in text)
    return block


def commands(block):
    """The lines of a block of one-line commands, without their comments."""
    return [line.partition(" # ")[0].strip() for line in block.splitlines() if line]


def needs(*programs):
    if absent := [name for name in programs if not shutil.which(name, path=PATH)]:
        pytest.skip(f"needs {', '.join(absent)}")


def run(command, folder, service=None):
    """Run a bash script, or a list of arguments, as a reader would who has `service` running."""
    environment = (service.environment if service else os.environ) | {"PATH": PATH}
    if service:
        environment |= {"WEARCAST": service.url, "KEY": KEY, "NO_PROXY": "127.0.0.1"}
    if isinstance(command, str):
        command = ["bash", "-euo", "pipefail", "-c", command]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]
    return done.stdout


# The `console` blocks that have a test of their own.
FIRST_START = console("README.md", "make run")
INSTALL = console("docs/deployment.md", "pip install")
COMPOSE = console("docs/deployment.md", "docker compose")
C_MAPSS = console("docs/sensors.md", "train_FD001.txt")
MQTT = console("docs/streams.md", "wearcast mqtt")
LIGHT = console("docs/library.md", "pip install")
TESTED_APART = (FIRST_START, INSTALL, LIGHT, COMPOSE, C_MAPSS, MQTT)
