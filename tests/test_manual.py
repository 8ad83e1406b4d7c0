"""The notebooks and the code in the manual run, and the package installs as the README says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import MODELS, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def run(*command, folder, **environment):
    finished = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert finished.returncode == 0, finished.stderr[-3000:]
    return finished.stdout


@pytest.fixture
def scratch(tmp_path):
    shutil.copytree(MODELS, tmp_path / "models")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_excerpts_that_show_how_to_add_physics_are_the_package_s_own():
    source = "\n".join(path.read_text("utf-8") for path in ROOT.glob("bayesvel/**/*.py"))
    excerpts = blocks(ROOT / "docs/architecture.md", "py")
    assert len(excerpts) == 3
    assert [line for block in excerpts for line in block.splitlines() if line not in source] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("python"), ids=lambda page: page.name)
def test_python_examples(page, scratch):
    (scratch / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run(sys.executable, "example.py", folder=scratch)


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("sh"), ids=lambda page: page.name)
def test_commands(page, scratch):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    script = "\n".join(line for line in lines if line.startswith("bayesvel "))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    answer = "depth, 90 %" if page.stem == "targets" else "90 % between"  # a table, or a sentence
    assert answer in run("sh", "-ec", script, folder=scratch, PATH=path)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks(path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=900)
    assert any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_fits_an_example(source, tmp_path):
    uv = shutil.which("uv", path=Path(sys.executable).parent) or pytest.skip(
        "needs uv, as make installs"
    )
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(uv, "build", "--out-dir", tmp_path, folder=ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    run(uv, "venv", "--python", sys.executable, "env", folder=tmp_path)
    run(uv, "pip", "install", "--python", "env", "--compile-bytecode", requirement, folder=tmp_path)
    # With nothing but the environment on the path, there is no C compiler.
    alone = {"folder": tmp_path, "PATH": str(tmp_path / "env/bin")}
    run("bayesvel", "example", "warr", "case", **alone)
    assert "Depth of R1" in run("bayesvel", "fit", "case/model.toml", "--out", "run", **alone)
    assert (tmp_path / "run/report.html").exists()
