"""Reads every object of a published copy from the store itself, and names those that are lost or damaged."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from fragidx.backends.published.catalog import read_directory
from fragidx.backends.published.fetcher import RangeFetcher, VolumeReader
from fragidx.backends.published.manifest import NAME, PublishedManifest, read_bytes
from fragidx.backends.published.store import Store
from fragidx.backends.published.uploader import fault_in
from fragidx.backends.published.volumes import Volume
from fragidx.errors import DamagedError, LostObjectError, NetworkError, StorageError
from fragidx.values import Problem, Progress, Verdict


def _volumes(store: Store, manifest: PublishedManifest) -> list[tuple[str, Volume]]:
    """Every volume that the manifest needs, each after the kind of data that it holds."""
    found = []
    with closing(RangeFetcher([store], 0)) as fetcher:
        for partition in manifest.partitions:
            found += [
                (kind.partition(" ")[0], v) for segment in partition.segments for kind, v in segment.volumes.items()
            ]
            found.append(("catalog", partition.catalog))
            with suppress(LostObjectError):  # it is named with the rest
                directory = read_directory(VolumeReader(fetcher, lambda: None).read(partition.catalog), store.url)
                found += [("catalog", volume) for _, volume in directory]
    return found


def _verdict(store: Store, manifest: PublishedManifest, progress: Progress) -> Verdict:
    objects = {path: (kind, size) for kind, v in _volumes(store, manifest) for path, size in v.stored().items()}
    total, done, problems = sum(size for _, size in objects.values()), 0, []

    def fault(path: str) -> str | None:
        try:
            return fault_in(store, path, objects[path][1])
        except (NetworkError, StorageError) as error:
            return error.cause

    pool = ThreadPoolExecutor(8)
    try:
        for (path, (kind, size)), cause in zip(objects.items(), pool.map(fault, objects), strict=True):
            if cause:
                problems.append(Problem(f"{store.url}/{path}", kind, cause))
            progress(done := done + size, total, "byte")
    finally:
        pool.shutdown(cancel_futures=True)
    return Verdict(sum(partition.stats.versions for partition in manifest.partitions), problems, [], 0)


def verify(url: str, progress: Progress) -> Verdict:
    """Verifies a published copy. It starts again if a publisher has replaced the manifest in the meantime."""
    store = Store(url)
    address = f"{store.url}/{NAME}"
    while True:
        data = read_bytes(store)
        try:
            verdict = _verdict(store, PublishedManifest.from_bytes(data, address), progress)
        except DamagedError as error:
            verdict = Verdict(0, [Problem(address, "", error.cause)], [], 0)
        if verdict.is_sound or read_bytes(store) == data:
            return verdict
