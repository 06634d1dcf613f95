"""The settings of an index, which are chosen when it is created."""

from typing import NamedTuple, TypedDict

from fragidx.errors import UsageError

SHARING = ("local", "site", "global")
KEEP = ("all", "latest")
WINDOWS = range(1, 1025)
NEWEST_RULES = 2
ETAS = range(1_000_001)


class ShownSettings(TypedDict):
    """The settings that are fields of `Stats`."""

    sharing: str
    window: int
    eta: int
    keep: str
    rules: int


class Settings(NamedTuple):
    """How text is cut, shared, sharded and kept. `fragidx.open` explains each."""

    sharing: str = "global"
    window: int = 64
    eta: int = 1000
    keep: str = "all"
    rules: int = NEWEST_RULES  # the edition of the rules by which words are folded and ids are made
    has_format_1_text: bool = False  # some of the text may have come from the extractors of format 1

    def as_stats(self) -> ShownSettings:
        return ShownSettings(sharing=self.sharing, window=self.window, eta=self.eta, keep=self.keep, rules=self.rules)


FORMAT_1_SETTINGS = Settings(rules=1, has_format_1_text=True)  # format 1 stored neither of the two


def choose_settings(
    sharing: str | None, window: int | None, eta: int | None, base: Settings, keep: str | None = None
) -> Settings:
    """`base`, with each setting that is given in its place. Raises UsageError for a value that is not allowed."""
    if sharing is not None and sharing not in SHARING:
        raise UsageError(f"sharing must be local, site or global, not {sharing!r}")
    if keep is not None and keep not in KEEP:
        raise UsageError(f"keep must be all or latest, not {keep!r}")
    for name, value, allowed in (("window", window, WINDOWS), ("eta", eta, ETAS)):
        if value is not None and (type(value) is not int or value not in allowed):
            raise UsageError(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]:,}, not {value!r}")
    return base._replace(
        sharing=sharing or base.sharing,
        window=window or base.window,
        eta=base.eta if eta is None else eta,
        keep=keep or base.keep,
    )
