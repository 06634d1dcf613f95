#!/bin/sh
# Indexes the demo archive and tells its story. Run it with `make demo`.
set -eu

step() {
    printf '\n# %s\n$ %s\n' "$1" "$2"
    eval "$2"
}

rm -rf demo.fx
step "Index twenty years of monthly crawls of an invented town's web site." \
    "python corpora/demo.py | fragidx add demo.fx -"
step "What did the council say about a parking lot in 2006?" \
    "fragidx search demo.fx '\"parking lot\"' --at 2006"
step "And in 2015?" \
    "fragidx search demo.fx '\"parking lot\"' --at 2015"
step "How long did the promise stand?" \
    "fragidx search demo.fx '\"will never become\"'"
step "When did the promise go, and what took its place?" \
    "fragidx changes demo.fx '\"will never become\"' --removed"
step "A report was online for seven months. It is still here." \
    "fragidx search demo.fx 'flood* engineers -closed'"
step "Every version of the privacy notice." \
    "fragidx history demo.fx https://wrenfield.example/privacy"
printf '\nTry your own:  . .venv/bin/activate; fragidx search demo.fx "library @2018"\n'
printf 'Or open it in a browser:  .venv/bin/fragidx serve demo.fx  and then  http://127.0.0.1:8000/\n'
