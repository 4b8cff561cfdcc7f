import pytest

from abm.individuals import offers


@pytest.fixture(params=["offers", "lists"])
def either_loop(request, monkeypatch):
    """Run a test as it is, and again with uniformisation ruled out."""
    if request.param == "lists":
        monkeypatch.setattr(offers, "constant_hazards", lambda *_: None)
