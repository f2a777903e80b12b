"""Renews the printed output and the pictures of the manual's Python examples.

A block of text that directly follows a block of Python shows what that block prints. If a block saves a picture that
its page shows from images/examples, the picture is stored there.
"""

import contextlib
import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pictures
from matplotlib import pyplot

BLOCK = re.compile(r"^```python\n(?P<code>.*?)^```\n(?P<output>\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL)


def renew_python(page):
    """Run a page's Python blocks in order, and rewrite the output and the pictures that it shows of them."""
    text = page.read_text(encoding="utf-8")
    if not any(block["output"] for block in BLOCK.finditer(text)):
        return
    names = {"__name__": "__main__"}

    def renewed(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], names)
        output = f"\n```text\n{printed.getvalue()}```\n" if block["output"] else ""
        return f"```python\n{block['code']}```\n{output}"

    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(Path(__file__).resolve().parents[1])
        page.write_text(BLOCK.sub(renewed, text), encoding="utf-8")
        for saved in Path().glob("*.png"):
            if (address := f"images/examples/{saved.name}") in text:
                pictures.save(saved.read_bytes(), page.parent / address)
    pyplot.close("all")
