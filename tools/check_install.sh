#!/bin/sh
# Builds the sdist, builds a wheel from it, installs that into a new environment and runs it there.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# It works on a copy, so that it can run while the checkout is being compiled.
mkdir "$scratch/checkout"
cp -R fragidx winnow corpora pyproject.toml setup.py MANIFEST.in README.md "$scratch/checkout"
find "$scratch/checkout" -name '*.so' -delete
cd "$scratch"
"${PYTHON:-python3}" -m venv env
env/bin/pip install --quiet --disable-pip-version-check build
# Only the packaging is checked, so the compiler need not optimise.
FRAGIDX_CFLAGS=-O0 env/bin/python -m build --outdir . checkout > log 2>&1 || { cat log; exit 1; }
env/bin/pip install --quiet --disable-pip-version-check "$(echo ./*.whl)[all]"
env/bin/python checkout/corpora/demo.py > demo.jsonl
env/bin/fragidx add demo.fx demo.jsonl
env/bin/fragidx search demo.fx '"parking lot"' --at 2006 | grep "will never become"
env/bin/python -c "import fragidx.web.app; from fragidx.web.templating import templates; templates.get_template('base.html')"
env/bin/python -c "import winnow; assert winnow.fragments('a b c')"
cd checkout  # where the uncompiled sources come first on the path
../env/bin/python -m fragidx add ../again.fx ../demo.jsonl
