#!/bin/sh
# Builds the sdist, builds a wheel from it, installs that into a new environment and runs it there.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/checkout"
python -m build --outdir "$scratch" . > "$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }
python corpora/demo.py > "$scratch/demo.jsonl"
cp -R fragidx winnow "$scratch/checkout"
find "$scratch/checkout" -name '*.so' -delete
cd "$scratch"
python -m venv env
env/bin/pip install --quiet --disable-pip-version-check "$(echo ./*.whl)[all]"
env/bin/fragidx add demo.fx demo.jsonl
env/bin/fragidx search demo.fx '"parking lot"' --at 2006 | grep "will never become"
env/bin/python -c "import fragidx.web.app; from fragidx.web.templating import templates; templates.get_template('base.html')"
env/bin/python -c "import winnow; assert winnow.fragments('a b c')"
cd checkout  # where the uncompiled sources come first on the path
../env/bin/python -m fragidx add ../again.fx ../demo.jsonl
