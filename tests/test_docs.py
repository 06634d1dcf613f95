"""The examples in the docs run, and the demo tells its story."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def shell(script, folder):
    done = subprocess.run(["sh", "-ec", script], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("page", "expected"), [("README.md", "will never be"), ("docs/library.md", "Free parking.")])
def test_examples(tmp_path, page, expected):
    printed = ""
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if language == "python":
            (tmp_path / "example.py").write_text(code)
            printed += shell("python example.py", tmp_path)
        elif "make demo" not in code:
            printed += shell(code, tmp_path)
    assert expected in printed


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (page, anchor)


def test_the_demo(tmp_path):
    shutil.copytree(ROOT / "corpora", tmp_path / "corpora")
    printed = shell("sh corpora/demo.sh", tmp_path)
    assert printed.index("will never become a parking lot") < printed.index("240 spaces")
    assert "flood-report" in printed
