"""Has LibreOffice calculate a workbook, for the tests of what is read from and written for spreadsheets."""

import shutil
import subprocess

import pytest


def recalculated(path):
    """The path of a copy that a spreadsheet has opened and saved."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    profile, folder = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}", path.parent / "calculated"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder, path]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    return folder / path.name
