"""The manifest's bytes do not depend on the library's own values."""

import json
from collections import namedtuple
from pathlib import Path

import pytest

import fragidx
from fragidx.backends.published import manifest

FORMATS = Path(__file__).parents[2] / "formats"
FORMAT_1, RELEASED = ((FORMATS / f"published-{number}/fragidx.manifest").read_bytes() for number in (1, 2))


def content(data):
    return data[:16], manifest.decompressed(data[16:])


def test_the_released_manifest_is_written_again_as_it_was():
    assert content(manifest.PublishedManifest.from_bytes(RELEASED, "sample").to_bytes()) == content(RELEASED)


def test_a_manifest_of_format_1_gains_only_its_rules():
    read = manifest.PublishedManifest.from_bytes(FORMAT_1, "sample")
    settings, *rest = json.loads(content(FORMAT_1)[1])
    assert json.loads(content(read.to_bytes())[1]) == [[*settings, 1], *rest]


def test_a_new_counter_or_another_order_changes_nothing(monkeypatch):
    expected = manifest.PublishedManifest.from_bytes(RELEASED, "sample").partitions[0].stats
    fields = ["new_counter", *reversed(fragidx.Stats._fields)]
    monkeypatch.setattr(manifest, "Stats", namedtuple("Stats", fields, defaults=[()] * len(fields)))
    read = manifest.PublishedManifest.from_bytes(RELEASED, "sample")
    assert read.partitions[0].stats._asdict() == {"new_counter": ()} | expected._asdict()
    assert content(read.to_bytes()) == content(RELEASED)


@pytest.mark.parametrize("name", ["Volume", "SectionLocation", "SegmentEntry", "PublishedPartitionEntry"])
def test_nor_does_a_new_field_or_another_order_in_the_manifests_own_values(monkeypatch, name):
    original = getattr(manifest, name)
    fields = ["new_field", *reversed(original._fields)]
    methods = {method: vars(original)[method] for method in ("to_json", "from_json")}
    changed = type(name, (namedtuple(name, fields, defaults=[()] * len(fields)),), methods)
    monkeypatch.setattr(manifest, name, changed)
    assert content(manifest.PublishedManifest.from_bytes(RELEASED, "sample").to_bytes()) == content(RELEASED)
