import random
from array import array

import pytest

from fragidx.segments.columns import pack_column, read_column
from fragidx.segments.container import ContainerWriter, FileContainer


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65, 1000])
def test_columns_come_back(tmp_path, count):
    rng = random.Random(count)
    columns = {f"bits{bits}": [rng.getrandbits(bits) for _ in range(count)] for bits in range(33)}
    columns |= {"rising": list(range(count)), "extremes": [(0, 2**32 - 1)[i % 2] for i in range(count)]}
    counter = iter(range(count))
    columns["interrupted"] = [rng.getrandbits(32) if rng.random() < 0.2 else next(counter) for _ in range(count)]
    with ContainerWriter(str(tmp_path / "file")) as out:
        for name, values in columns.items():
            out.add(name, pack_column(array("I", values)))
        checksum = out.finish({})
    container = FileContainer(str(tmp_path / "file"), checksum)
    assert {name: read_column(container, name) for name in columns} == columns
    assert container.sections["rising"][1] <= 24 + count // 8
