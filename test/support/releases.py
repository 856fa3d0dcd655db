"""The released commits, of which test/data/releases has verbatim launch files and Python pages."""

import re

from support.environment import ROOT

RELEASES = sorted((ROOT / "test" / "data" / "releases").iterdir())


def python_in(page):
    """Return the Python code blocks of a Markdown page, as one program."""
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
