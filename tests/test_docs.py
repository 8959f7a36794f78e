import re
from pathlib import Path

import pytest

import ipsurrogate
from ipsurrogate.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


def test_the_demo_prints_its_bounds_beside_the_exact_answer(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    output = capfd.readouterr().out
    assert float(re.search(r"^  upper +(\S+)", output, flags=re.MULTILINE)[1]) == pytest.approx(0.221498, rel=0.02)
    assert "model runs; converged" in output
    assert "upper 2.215e-01" in output


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs" / "reference.md").read_text())
    assert set(ipsurrogate.__all__) <= set(listed)
