"""Builds git repositories with the real git."""

import os
import subprocess

import fragidx


class Repository:
    def __init__(self, path, *options):
        self.path = path
        if not path.exists():
            path.mkdir()
            self.git("init", "-b", "main", *options)

    def git(self, *arguments, year=2000):
        environment = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_ALLOW_PROTOCOL": "file"}
        environment.pop("GIT_NO_LAZY_FETCH", None)
        for role in ("AUTHOR", "COMMITTER"):
            environment |= {f"GIT_{role}_{key}": "test" for key in ("NAME", "EMAIL")}
            environment[f"GIT_{role}_DATE"] = f"{year}-06-01T12:00:00Z"
        done = subprocess.run(["git", *arguments], cwd=self.path, env=environment, capture_output=True, check=True)
        return done.stdout.decode().strip()

    def commit(self, year, files):
        for name, data in files.items():
            (self.path / name).parent.mkdir(exist_ok=True)
            if data is None:
                (self.path / name).unlink()
            else:
                (self.path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        self.git("add", "-A")
        self.git("commit", "--allow-empty", "-m", "change", year=year)
        return self.git("rev-parse", "HEAD")

    def move(self, year, old, new, added=""):
        return self.commit(year, {new: (self.path / old).read_text() + added, old: None})

    def clone(self, name, *options):
        self.git("config", "uploadpack.allowFilter", "true")
        self.git("clone", *options, self.path.as_uri(), f"../{name}")
        return Repository(self.path.parent / name)


def prose(name, lines=6):
    """A text that git finds similar to no other."""
    return "".join(f"{name}{line} {name}-{line} {name}.\n" for line in range(lines))


def captures(index):
    index.commit()
    return list(index.export())


def fresh_captures(repository, **options):
    """What a new index makes of a repository."""
    with fragidx.open(repository.path.parent / "fresh.fx", create=True) as index:
        index.add_source(repository.path, **options)
        return captures(index)
