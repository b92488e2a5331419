"""Installed as the manual says, outside the checkout, Wearcast does the main job."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.manual import INSTALL, LIGHT, ROOT, commands
from tests.service.wear import gamma_rows
from tests.services import KEY, Api, ok, unique


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def checkout(folder):
    return "."


def git_url(folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a clone")
    # A new repository of the committed files: pip cannot fetch from a shallow clone.
    copy = folder / "repository"
    run("git", "archive", "--output", folder / "files.zip", "HEAD", cwd=ROOT)
    shutil.unpack_archive(folder / "files.zip", copy)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qm", "All"]):
        run("git", *step, cwd=copy)
    return f"git+{copy.as_uri()}"


@pytest.mark.parametrize("source", [checkout, git_url])
def test_an_installed_copy_works_in_a_folder_with_its_own_workers_and_migrations(source, tmp_path):
    home, folder = tmp_path / "environment", tmp_path / "plant"
    here = INSTALL.replace("/opt/wearcast", str(home)).replace("/var/lib/wearcast", "data")
    make_environment, install, serve = map(str.split, commands(here))
    # pip and the dependencies are lent by path. That leaves out this checkout's editable install.
    lent = {sysconfig.get_path("purelib"), str(Path(pytest.__file__).parents[1])}
    run(sys.executable, *make_environment[1:], "--without-pip")
    next(home.glob("lib/*/site-packages")).joinpath("lent.pth").write_text("\n".join(lent))
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    assert (install[0], install[-1]) == (f"{home}/bin/pip", ".")
    run(home / "bin/python", "-m", "pip", *install[1:-1], *offline, source(tmp_path), cwd=ROOT)
    (folder / "migrations").mkdir(parents=True)
    for shadow in ("workers.py", "service.py", "migrations/__init__.py", "migrations/env.py"):
        (folder / shadow).write_text("raise SystemExit('the user\\'s own file was run')")
    rows = gamma_rows(units=5, steps=10)
    table = "".join(f"{row['asset']},{row['time']},{row['wear']}\n" for row in rows)
    (folder / "wear.csv").write_text(f"unit,time,value\n{table}")
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("WEARCAST_", "PYTHONPATH"))}
    there = {"cwd": folder, "env": clean}

    where = run(home / "bin/python", "-Pc", "import workers; print(workers.__file__)", **there)
    printed = run(home / "bin/wearcast", "predict", "wear.csv", "--fail-above", "20", **there)
    command = [*serve, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **there) as server:
        try:
            link = next(line for line in server.stdout if "#key=" in line)
            url, key = re.search(r"(http://\S+)/#key=(\S+)", link).groups()
            with Api(url, key) as api:
                fleet = api.fleet(signals={"wear": {"fail_above": 20}})
                api.upload(f"{fleet}/readings", (folder / "wear.csv").read_bytes())
                rul = api.fresh(f"{fleet}/assets/u0/rul")
                pages = [api.get(page).status_code for page in ("/", "/docs")]
                advice = ok(api.get(f"{fleet}/recommendations"))["items"]
        finally:
            server.terminate()

    assert Path(where.strip()).is_relative_to(home)
    assert "u0" in printed
    assert rul["interval"]["lower"] < (20 - rows[10]["wear"]) * 1.5 < rul["interval"]["upper"]
    assert (len(advice), pages) == (5, [200, 200])


def needed_by(requirements):
    """The installed distributions that these requirements bring in."""
    found, pending = {}, list(requirements)
    for needed in map(Requirement, pending):
        if needed.name not in found and (not needed.marker or needed.marker.evaluate()):
            found[needed.name] = metadata.distribution(needed.name)
            pending += found[needed.name].requires or []
    return found.values()


def test_the_light_distribution_fits_and_calls_a_service_with_its_own_dependencies_alone(
    embedded_service, tmp_path
):
    light, main = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]
        for folder in (ROOT / "light", ROOT)
    )
    site = tmp_path / "site"
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--target", site
    run(sys.executable, "-m", *LIGHT.split(), *offline, cwd=ROOT)
    for distribution in needed_by(light):
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(distribution.locate_file(top))
    code = f"""
import pkgutil, sys
sys.path.insert(0, "site")
import prognostics, wearcast
for found in pkgutil.walk_packages(prognostics.__path__, "prognostics."):
    if not found.name.endswith("charts"):
        __import__(found.name)
rows = {gamma_rows(units=4, steps=8)!r}
client = wearcast.Client({embedded_service.url!r}, {KEY!r})
given = dict(fail_above=30, method="gamma")
for model in (prognostics.fit(rows, **given), client.fit(rows, fleet={unique("light")!r}, **given)):
    print(model.predict()["u0"]["median"], model.advise()["u0"]["due"])
"""

    local, served = run(sys.executable, "-IS", "-c", code, cwd=tmp_path).splitlines()

    assert local == served
    assert set(light) <= set(main)
    heavy = ("service", "workers", "fastapi", "sqlalchemy", "celery", "psycopg", "matplotlib")
    assert not [name for name in heavy if (site / name).exists()]


def test_the_command_says_its_version():
    said = run(sys.executable, "-m", "wearcast", "--version")
    assert said == f"wearcast {metadata.version('wearcast')}\n"
