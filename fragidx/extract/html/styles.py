"""The little of CSS that decides whether two pieces of text touch: boxes, margins and raised text."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

Style = dict[str, str]  # values by property, in lower case

# Each search and each selector costs a pass over the style sheets or the page.
_MOST_SEARCHES = 300
_MOST_SELECTORS = 100

_DECLARATION = re.compile(
    r"(?<![\w-])(display|float|position|visibility|vertical-align|content|(?:margin|padding)[\w-]*)\s*:\s*([^;!]*)"
)
_REST_OF_RULE = re.compile(r"(?![\w-])([^\s,{}>+~;]{0,100})\s*(?:,[^{}]{0,2000})?\{([^{}]{0,4000})\}")
_SELECTOR_START = re.compile(r"[^,{}/;]*")
_PSEUDO_ELEMENT = re.compile(r"::?(before|after)$")

# What the usual class names mean, for pages whose style sheets are in other files.
_CONVENTIONS = (
    (r"(?:d-)?((?:inline-)?(?:block|flex|grid))", r"display:\1"),
    (r"hidden|d-none|sr-only|visually-?hidden|screen-reader-text|absolute", "position:absolute"),
    (r"[mp][lsx]-(?:[1-9]|0\.5).*", "margin-left:1em"),
    (r"[mp][rex]-(?:[1-9]|0\.5).*", "margin-right:1em"),
    (r"(?:.*[_-])?(?:badge|btn|button|chip|icon|label|pill|separator|tag)|p-[1-9]", "padding:1em"),
)


def parse_style(declarations: str) -> Style:
    style = {}
    for name, value in _DECLARATION.findall(declarations.lower()):
        if name in ("margin", "padding", "margin-inline", "padding-inline"):
            sides = value.split() or ["0"]
            if name.endswith("-inline"):
                left, right = sides[0], sides[-1]
            else:
                right = sides[min(1, len(sides) - 1)]
                left = sides[3] if len(sides) == 4 else right
            box = name.removesuffix("-inline")
            style[f"{box}-left"], style[f"{box}-right"] = left, right
        else:
            style[name.replace("inline-start", "left").replace("inline-end", "right")] = value.strip()
    return style


@lru_cache(maxsize=4096)
def _conventional_style(class_name: str) -> Style:
    name = class_name.lower().rpartition(":")[2]  # without a condition such as md:
    meanings = (found.expand(style) for pattern, style in _CONVENTIONS if (found := re.fullmatch(pattern, name)))
    return parse_style(";".join(meanings))


class StyleSheets:
    """A page's style sheets. They are searched for the few elements that are asked about, and never parsed whole."""

    def __init__(self, tree: LexborHTMLParser, linked: Sequence[str]) -> None:
        self._tree, self._linked = tree, linked
        self._rules: dict[str, list[tuple[str, Style]]] = {}  # by the tag, .class or #id that ends the selector
        self._matches: dict[str, set[int]] = {}

    @cached_property
    def _css(self) -> str:
        return "\n".join([*self._linked, *(style.text() for style in self._tree.tags("style"))])

    @cached_property
    def are_incomplete(self) -> bool:
        """Whether the page links to style sheets that are not at hand."""
        if self._linked:
            return False
        relations = (link.attrs.sget("rel").lower() for link in self._tree.tags("link"))
        return "@import" in self._css or any("stylesheet" in relation for relation in relations)

    def style_of(self, element: LexborNode) -> Style:
        """An element's own style. A rule for its id beats one for its class, which beats one for its tag."""
        attributes = element.attributes
        classes = (attributes.get("class") or "").split()
        style: Style = {}
        for name in classes:
            style.update(_conventional_style(name))
        if self._css:
            keys = [element.tag or "", *(f".{name}" for name in classes)]
            if id := attributes.get("id"):
                keys.append(f"#{id}")
            for key in keys:
                if key not in self._rules and len(self._rules) < _MOST_SEARCHES:
                    self._rules[key] = list(self._find_rules(key))
                for selector, declared in self._rules.get(key, ()):
                    if selector == key or element.mem_id in self._matching(selector):
                        style.update(declared)
        if inline := attributes.get("style"):
            style.update(parse_style(inline))
        return style

    def _find_rules(self, key: str) -> Iterator[tuple[str, Style]]:
        css, end, count = self._css, 0, 0
        while count < _MOST_SELECTORS and (start := css.find(key, end)) >= 0:
            end = start + len(key)
            if key[0] not in ".#" and start and css[start - 1] not in " \t\r\n,{}>+~/":
                continue
            if not (rest := _REST_OF_RULE.match(css, end)):
                continue
            count += 1
            style = parse_style(rest[2])
            backwards = _SELECTOR_START.findall(css[max(0, start - 200) : start][::-1])[0]
            selector, is_pseudo = _PSEUDO_ELEMENT.subn("", (backwards[::-1] + key + rest[1]).strip())
            if is_pseudo:
                side = "left" if rest[1].endswith("before") else "right"
                is_empty = style.get("content", "none") in ("none", "normal", '""', "''")
                style = {} if is_empty else {f"padding-{side}": "1em"}
            if style:
                yield selector, style

    def _matching(self, selector: str) -> set[int]:
        if selector not in self._matches and len(self._matches) < _MOST_SELECTORS:
            try:
                self._matches[selector] = {element.mem_id for element in self._tree.css(selector)}
            except SelectolaxError:  # a browser, too, drops a rule that it does not understand
                self._matches[selector] = set()
        return self._matches.get(selector, set())
