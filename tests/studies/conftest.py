import pytest
from matplotlib.figure import Figure

from dualprox.studies.report.page import Page


@pytest.fixture
def figures(monkeypatch):
    """The figures by name, kept rather than rendered, which is the slow part."""
    kept, add = {}, Page.figure

    def keep(page, name, figure, caption, data=None):
        kept[name] = figure
        add(page, name, figure, caption, data)

    monkeypatch.setattr(Page, "figure", keep)
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
    return kept
