"""The parts of a URL that name a visitor or a campaign, and not the page. Edition 2 of the rules leaves them out.

These lists are part of the index format: another entry would change ids, and so needs another edition.
"""

import re

_TRACKING = r"""
    utm_(?!zone|east|north|[xyen](?:=|$))\w+ | __utm[a-z] | _ga | _gl  # but for the coordinates of a map
    | gclid | gclsrc | dclid | gbraid | wbraid | gad_source | gad_campaignid | srsltid
    | fbclid | igshid | igsh | mibextid | msclkid | twclid | ttclid | li_fat_id | yclid | ysclid | _openstat
    | mc_cid | mc_eid | mkt_tok | _hsenc | _hsmi | __hssc | __hstc | __hsfp | hsctatracking | vero_id | vero_conv
    | oly_anon_id | oly_enc_id | s_kwcid | wt\.mc_id | xtor
    | (?:mtm|pk|piwik)_(?:campaign|kwd|keyword|source|medium)
"""
# A name that a page could also use for a story, or for a session of a conference, counts only with a long random value.
_SESSION = r"""
    (?:phpsessid | jsessionid | aspsessionid[a-z]{8} | asp\.net_sessionid | oscsid | zenid | cftoken)=.*
    | sid=(?:[0-9a-z]{32} | (?=.*[0-9])(?=.*[a-v])[0-9a-v]{26})
    | sess(?:ion)?_?id=(?:[0-9a-z]{32} | (?=.*[0-9])(?=.*[a-z])[0-9a-z]{24,128})
"""
_FLAGS = re.IGNORECASE | re.VERBOSE
_IN_PATH = r"(?i);(?:jsessionid|phpsessid)=[^/;]*"
_COOKIELESS = r"/\((?=[^/]*\([\w-]{20})(?:[A-Za-z]\([\w-]+\))+\)(?=/)|/\([0-9A-Za-z]{24}\)(?=/.*\.(?i:aspx))"  # ASP.NET
_FORUM_SCRIPT = r"/(?:showthread|showpost|printthread|forumdisplay|member|index)\.php$"  # of vBulletin and Invision


def path_without_session(path: str) -> str:
    """A path without `;jsessionid=...`, and without the segment in which ASP.NET keeps a session."""
    if ";" in path:
        path = re.sub(_IN_PATH, "", path)
    return re.sub(_COOKIELESS, "", path) if "/(" in path else path


def query_without_visitor(query: str, path: str) -> str:
    """A query without its session ids and tracking parameters. All others stay as they are, and in their order."""
    has_cold_fusion_token = re.search(r"(?i)(?:^|[&;])cftoken=", query)

    def is_session(parameter: str) -> bool:
        if re.fullmatch(r"s=[0-9a-f]{32}", parameter):
            return bool(re.search(_FORUM_SCRIPT, path))
        if parameter.lower().startswith("cfid="):
            return bool(has_cold_fusion_token)
        return bool(re.fullmatch(_SESSION, parameter, _FLAGS))

    parts = re.split(r"(&(?:amp;)*)", query)
    kept = []
    for separator, parameter in zip(["", *parts[1::2]], parts[::2], strict=True):
        rest = [each for each in parameter.split(";") if not is_session(each)]
        if rest and not re.match(rf"(?:{_TRACKING})(?:=|$)", rest[0], _FLAGS):
            kept.append((separator, ";".join(rest)))
    stripped = "".join(separator + parameter for separator, parameter in kept)
    if stripped == query:
        return query
    return "".join([part for pair in kept if pair[1] for part in pair][1:])  # with no separator left dangling
