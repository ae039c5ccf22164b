"""The examples in the README and the docs run, and their links and names exist."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ndevm

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
EXAMPLE = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    sorted(page for page in PAGES if EXAMPLE.search(PAGES[page])),
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        if language == "toml":
            Path("recipe.toml").write_text(code, "utf-8")
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE):
            arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
            done = subprocess.run(arguments, capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stderr
            assert shown in done.stdout


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles
                ]
    assert all(
        f"(docs/{page.name})" in PAGES[ROOT / "README.md"] for page in ROOT.glob("docs/*.md")
    )


def test_the_api_page_names_every_member():
    words = set(re.findall(r"\w+", PAGES[ROOT / "docs" / "api.md"]))
    members = {*ndevm.__all__, *dir(ndevm.EVM), *dir(ndevm.Components), *dir(ndevm.Field)}
    members |= set(dir(ndevm.Recipe))
    assert {name for name in members if not name.startswith("_")} <= words
