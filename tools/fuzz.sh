#!/bin/sh
# Compiles a copy with AddressSanitizer and runs tests/fuzz.py on it, with the same arguments.
set -eu
mkdir -p build/sanitized
tar -c --exclude='*.so' fragidx winnow tests setup.py pyproject.toml README.md | tar -x -C build/sanitized
cd build/sanitized
FRAGIDX_CFLAGS="-O1 -g -fsanitize=address -fno-omit-frame-pointer" python setup.py --quiet build_ext --inplace
LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so.6)" PYTHONMALLOC=malloc PYTHONPATH=. \
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 python tests/fuzz.py "$@"
