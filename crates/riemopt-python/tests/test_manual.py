"""The listings in the README and the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "crates/riemopt-python/README.md"])
def test_the_listings_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listings = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    assert listings
    names = {"__name__": "listing"}
    for listing in listings:
        exec(compile(listing, page, "exec"), names)
