"""Seeded random histories and queries, over few words so that they meet often."""

import json

from reference import moment, words

VOCABULARY = [
    *"the the the the of of of and and a to in park parks parking parked parson parish lot lots".split(),
    *"Café cafe\u0301 CAFE naïve Straße STRASSE ΆΛΦΑ άλφα йод иод ﬁne fine ＡＢＣ abc 한국어 x1 2005".split(),
    *"ёж еж е\u0301ж مَكْتَبَة مكتبه أحمد احمد סֵפֶר ספר צה״ל צהל пʼять п’ять".split(),
    *"東京 京都 東京都 の ガラス ｶﾞﾗｽ สวัสดี".split(),
    *(f"p{number}" for number in range(30)),
]
GAPS = [" "] * 12 + [", ", ".\n", "\n\n", "-", "_", " — ", "\r\n> ", " 😀 ", ""]
IDS = [
    "https://example.org/",
    "https://example.org/docs/a",
    "http://www.example.org:8080/docs/b",
    "https://news.example.org/é",
    "https://notexample.org/",
    "docs/readme",
    "notes",
]
LAST_TIME = 60


def passage(rng, length):
    return [rng.choice(VOCABULARY) + rng.choice(GAPS) for _ in range(length)]


def edited(rng, parts, others):
    parts = list(parts)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(parts))
        end = at + rng.choice((0, 1, 2, 15))
        match rng.randrange(7):
            case 0:
                del parts[at:end]
            case 1:
                parts[at:at] = parts[at:end] * rng.randint(1, 3)
            case 2:
                parts = parts[at:] + parts[:at]
            case 3:
                parts[at:at] = rng.choice(others)[:40]
            case 4:
                parts[at:end] = [part.replace(" ", "\n  ") for part in parts[at:end]]
            case _:
                parts[at:end] = passage(rng, rng.randint(0, 6))
    return parts[:250]


def random_captures(rng, count):
    """(id, time, text or None), with repeats, reverts, deletions, copies between documents and shared instants."""
    past = {id: [passage(rng, rng.choice((0, 1, 5, 60, 120)))] for id in rng.sample(IDS, rng.randint(1, len(IDS)))}
    captures = []
    for time in sorted(rng.randint(0, LAST_TIME) for _ in range(count)):
        id = rng.choice(list(past))
        roll = rng.random()
        if roll < 0.08:
            captures.append((id, time, None))
            continue
        if roll < 0.2:
            past[id].append(rng.choice(past[id]))
        elif roll < 0.23:
            past[id].append(rng.choice(([], ["?! "], ["the "] * 90)))
        elif roll < 0.85:
            past[id].append(edited(rng, past[id][-1], [texts[-1] for texts in past.values()]))
        captures.append((id, time, "".join(past[id][-1])))
    return captures


def as_json_lines(captures):
    rows = (
        {"id": id, "time": moment(time).isoformat()} | ({"deleted": True} if text is None else {"text": text})
        for id, time, text in captures
    )
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def ranked(captures):
    """The captures of one source, each with its rank among those at the same instant."""
    last, found = {}, set()
    for id, time, text in captures:
        rank, before = last.get((id, time), (0, text))
        last[id, time] = rank + (before != text), text
        found.add((id, time, last[id, time][0], text))
    return found


def random_query(rng, versions, depth=0):
    roll = rng.random()
    if depth < 3 and roll < 0.35:
        return rng.choice(("and", "or")), *(random_query(rng, versions, depth + 1) for _ in range(rng.randint(2, 3)))
    if depth < 3 and roll < 0.43:
        return "not", random_query(rng, versions, depth + 1)
    if roll < 0.47:
        return "site", rng.choice(("example.org", "news.example.org", "org", "example.com"))
    if roll < 0.51:
        return "id", rng.choice(("docs/*", "*docs/*", "notes", "note", "https://*.org/", "*é"))
    if roll < 0.59:
        return "prefix", rng.choice(("p", "par", "park", "p1", "CAF", "zz", "the-p", "of-the-a", "и"))
    text = rng.choice(versions).words if versions else []
    if roll < 0.75 or not text:
        return "words", " ".join(rng.choices(VOCABULARY, k=rng.choice((1, 1, 1, 2))))
    at = rng.randrange(len(text))
    return "words", " ".join(text[at : at + rng.choice((2, 2, 3, 5, 9, 30))])


def typed(rng, query):
    """One of the ways to write a query."""
    kind, *parts = query
    if kind == "words":
        bare = "-".join(parts[0].split())
        assert words(bare) == words(parts[0])
        return rng.choice((bare, f'"{parts[0]}"', f"“{parts[0]}”"))
    if kind == "prefix":
        return parts[0] + "*"
    if kind in ("site", "id"):
        return f"{kind}:{parts[0]}"
    inner = [typed(rng, part) for part in parts]
    if kind == "not":
        return rng.choice(("-", "NOT ")) + (f"({inner[0]})" if parts[0][0] == "not" else inner[0])
    return "(" + (" OR " if kind == "or" else rng.choice((" ", " AND "))).join(inner) + ")"
