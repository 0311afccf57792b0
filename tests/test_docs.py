import re

import pytest

from docs.tables import DOCS, rewritten
from tests.commands import ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def examples(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.S)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text()
    assert rewritten(text) == text, "run: ./with-env python -m docs.tables"
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("text", examples("yaml"), ids=lambda text: text.split(":")[0])
def test_study_examples_are_valid(study, text):
    assert study(text).scenarios > 1


def test_the_readme_example_runs():
    [code] = [each for each in examples("python") if "hhcore.solve" in each]
    names = {}
    exec(code, names)
    assert names["table"]["peak_symptomatic"].is_monotonic_decreasing
