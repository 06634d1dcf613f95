"""Writes the demo archive as JSON Lines: twenty years of monthly crawls of an invented town's web site.

python corpora/demo.py | fragidx add demo.fx -
"""

import json
import sys
from collections.abc import Iterator

SITE = "https://wrenfield.example/"
MENU = "Wrenfield Town Council\nHome | News | Planning | Library | Water | Budget | Privacy | 日本語\n\n"
FOOTER = "\n\nWrenfield Town Hall, 1 Market Square. Open on weekdays from nine to five.\n"

# Each page has a title, a first month, a text, and edits as (month, old, new). An edit of None takes it down.
PAGES: dict[str, tuple[str, str, str, list[tuple[str, str | None, str | None]]]] = {
    "planning/mill-meadow": (
        "Mill Meadow",
        "2005-03",
        """Mill Meadow is four hectares of grass and willow between the old mill and the river. It was left to
the town in 1921 and has been the home of the summer fair ever since. Kingfishers nest in the bank,
and the lower field takes the winter floods that would otherwise reach the High Street.

The council promises that Mill Meadow will never become a parking lot. The meadow is open to everyone
from dawn to dusk. Dogs are welcome on a lead, and the café by the weir serves tea at weekends.

Questions about the meadow go to the planning committee, which meets in public on the first Tuesday
of each month. Its papers can be read at the library a week before each meeting.""",
        [
            ("2011-06", "promises that Mill Meadow will never become", "has no current plans to make Mill Meadow"),
            ("2013-02", "The council has no current plans to make Mill Meadow a parking lot. ", ""),
            ("2013-09", "which meets in public on", "which meets on"),
            (
                "2014-04",
                "The meadow is open to everyone\nfrom dawn to dusk.",
                "The new Mill Meadow parking lot has 240 spaces.\nThe first hour is free.",
            ),
            ("2016-01", "The first hour is free.", "Parking costs two pounds an hour."),
            ("2020-03", "Parking costs two pounds an hour.", "It is closed until flood damage has been repaired."),
            ("2020-11", "It is closed until flood damage has been repaired.", "Parking costs two pounds an hour."),
        ],
    ),
    "planning/flood-report": (
        "Flood risk report",
        "2012-05",
        """The council asked engineers what would follow from paving the lower field of Mill Meadow. Their
report finds that the field holds back as much water as the rest of the valley together. With a
parking lot in its place, the High Street can expect a serious flood about once in ten years.

The engineers advise against building on the meadow.""",
        [("2012-12", None, None)],
    ),
    "library": (
        "The library",
        "2005-01",
        """Wrenfield Library lends books, maps and music, and keeps the town's newspapers back to 1880. Joining
is free for anyone who lives, works or studies in the town. The local history room is upstairs, and
there is a story hour for children every Saturday morning.

The library is open six days a week. Books may be kept for three weeks and renewed by telephone.""",
        [
            ("2008-10", "by telephone", "by telephone or online"),
            ("2011-04", "six days", "four days"),
            ("2017-04", "open four days a week", "run by volunteers and open two days a week"),
            ("2023-09", "run by volunteers and open two days", "open five days"),
        ],
    ),
    "water": (
        "Drinking water",
        "2005-01",
        """The town's water comes from two boreholes under Chalk Hill. It is tested every week for bacteria,
nitrates and metals, and the results are pinned up in the town hall. The water is hard, so kettles
need descaling now and then.

Tap water is safe to drink in all parts of town. Report leaks and low pressure to the works depot.""",
        [
            ("2020-02", "is safe to drink in all parts of town", "must be boiled in the High Street after the flood"),
            ("2020-04", "must be boiled in the High Street after the flood", "is safe to drink in all parts of town"),
        ],
    ),
    "privacy": (
        "Privacy",
        "2006-07",
        """We keep your name and address so that we can collect your bins and send your bills. You may ask to
see what we hold about you, and we will answer within a month. We do not sell your data or share it
with anyone. Records are destroyed six years after you leave the town.""",
        [
            ("2015-08", "We do not sell your data or share it\nwith anyone.", "We may share your data\nwith partners."),
            ("2018-05", "\nwith partners.", "\nwith partners if you agree."),
        ],
    ),
    "ja": (
        "姉妹都市",
        "2009-10",
        "レンフィールドへようこそ。川沿いの草原では毎年夏祭りが開かれます。図書館と市場もぜひお訪ねください。",
        [("2014-05", "川沿いの草原では毎年夏祭りが開かれます。", "川沿いに新しい駐車場ができました。")],
    ),
}


def crawls() -> Iterator[dict[str, object]]:
    texts: dict[str, str | None] = {}
    for month in (f"{year}-{number:02}" for year in range(2005, 2025) for number in range(1, 13)):
        for path, (title, first, text, edits) in PAGES.items():
            current = text if month == first else texts.get(path)
            if current is None:
                continue
            row: dict[str, object] = {"id": SITE + path, "time": f"{month}-15T06:00:00Z"}
            for when, old, new in edits:
                if when == month and current is not None:
                    current = None if old is None or new is None else current.replace(old, new)
            texts[path] = current
            if current is None:
                yield row | {"deleted": True}
            else:
                yield row | {"title": title, "text": f"{MENU}{current}{FOOTER}"}


if __name__ == "__main__":
    sys.stdout.writelines(json.dumps(row) + "\n" for row in crawls())
