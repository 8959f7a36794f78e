import re
from pathlib import Path

import pytest

import ipsurrogate
from ipsurrogate import extending
from ipsurrogate.cli.main import main
from ipsurrogate.report import plots

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_lead_somewhere(page):
    text = page.read_text()
    for example in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
        exec(example, {})
    for link in re.findall(r"\]\(([^)]+)\)", text):
        path, _, anchor = link.partition("#")
        assert (page.parent / path).exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], link


def test_the_files_of_the_tutorial_give_its_verdict(tmp_path, capfd):
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), flags=re.DOTALL)
    for name, text in zip(("rod.py", "coupons.csv", "study.toml"), blocks, strict=False):
        (tmp_path / name).write_text(text)
    assert main(["run", str(tmp_path / "study.toml")]) == 0
    assert "verdict: safe" in (printed := capfd.readouterr().out) and "answer: agree" in printed


def test_the_demo_prints_its_bounds_beside_the_exact_answer(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    output = capfd.readouterr().out
    assert float(re.search(r"^  upper +(\S+)", output, flags=re.MULTILINE)[1]) == pytest.approx(0.221498, rel=0.02)
    assert "model runs; converged" in output
    assert "upper 2.215e-01" in output


def test_the_reference_lists_every_public_name():
    listed = (ROOT / "docs" / "api" / "index.rst").read_text().split()
    assert {*ipsurrogate.__all__, *extending.__all__, *plots.__all__} <= set(listed)
