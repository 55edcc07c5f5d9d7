"""The manual's examples work. A block tagged `text` is one that needs a rig or a second machine."""
import os
import re
import subprocess
import sys

import pytest
from program import BUILD, PACKAGE_FOLDER, ROOT, dither, study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("cpp")
def test_cpp_comes_from_an_example_that_is_built_and_run(page):
    sources = [path.read_text().split() for path in (ROOT / "examples").rglob("*.[ch]pp")]
    for block in blocks(page, "cpp"):
        assert any(" ".join(block.split()) in " ".join(source) for source in sources), block


@pages_with("toml")
def test_toml_passes_check(page, tmp_path):
    for block in blocks(page, "toml"):
        path = study(tmp_path, block)
        if "[study]" in block:
            path.write_text(block)
        dither("check", path)


@pages_with("(?:sh|python)")
def test_commands_and_python_run(page, tmp_path):
    paths = {
        "PATH": f"{BUILD}/bin:{os.environ['PATH']}",
        "PYTHONPATH": f"{PACKAGE_FOLDER}:{os.environ.get('PYTHONPATH', '')}",
    }
    for language, program in [("sh", ["bash", "-euo", "pipefail"]), ("python", [sys.executable])]:
        (tmp_path / "script").write_text("\n".join(blocks(page, language)))
        subprocess.run(
            [*program, "script"], cwd=tmp_path, env=os.environ | paths, check=True, timeout=200
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


@pages_with("py")
def test_python_that_needs_a_peer_comes_from_an_example(page):
    sources = [path.read_text() for path in (ROOT / "examples").rglob("*.py")]
    for block in blocks(page, "py"):
        assert any(block in source for source in sources), block
