"""Puts the content of those <template> elements that a browser shows into the page. The others stay inert."""

from selectolax.lexbor import LexborHTMLParser, LexborNode

# The standard attribute, its forerunner, and the one in Chrome's saved pages.
_SHADOW_ROOT = frozenset(("shadowrootmode", "shadowroot", "shadowmode"))
# Content that arrives after its place in the page: HTML's own patches, Blazor, Hono, Kita and Astro.
_STREAMED = frozenset(("for", "patchfor", "blazor-component-id", "data-hono-target", "data-sr", "data-astro-template"))
# Panels and dialogs of Alpine, Vue and Phoenix.
_CONDITIONAL = frozenset(("x-if", "x-teleport", "v-if", "v-else", "v-else-if", "v-slot", "data-phx-portal"))


def expand_templates(tree: LexborHTMLParser) -> None:
    templates = tree.tags("template")
    ids = {template.id for template in templates}
    while templates:
        template = templates.pop()
        host = template.parent
        names = {name.partition(":")[0] for name in template.attributes}
        is_shadow_root = bool(names & _SHADOW_ROOT)
        if host is None or not (
            is_shadow_root or names & (_STREAMED | _CONDITIONAL) or _is_moved_by_script(template, host, ids)
        ):
            continue
        for content in template.template_fragments()[:1]:
            templates += content.css("template")
            if is_shadow_root and host.tag not in ("head", "html"):
                _fill_slots(tree, host, template, content)
                for node in _children(content):
                    template.insert_before(node, move=True)
            else:
                template.insert_before(_hidden(tree, _children(content)), move=True)


def _children(parent: LexborNode) -> list[LexborNode]:
    return list(parent.iter(include_text=True))


def _hidden(tree: LexborHTMLParser, nodes: list[LexborNode]) -> LexborNode:
    """A hidden element with these nodes in it, whose text is therefore kept apart from the text around it."""
    holder = tree.create_node("div")
    holder.attrs["hidden"] = ""
    for node in nodes:
        holder.insert_child(node, move=True)
    return holder


def _is_moved_by_script(template: LexborNode, parent: LexborNode, ids: set[str | None]) -> bool:
    """Whether a template is streamed content of Turbo, Solid, Leptos or the like."""
    if parent.tag == "turbo-stream":
        return True
    if not (id := template.id):
        return False
    if f"pl-{id}" in ids:  # its placeholder
        return True
    script = template.next
    while script is not None and script.is_text_node:
        script = script.next
    if script is None or script.tag != "script":
        return False
    code = script.text()
    return f'"{id}"' in code or f"'{id}'" in code or f'let id = "{id.removesuffix("f")}"' in code


def _fill_slots(tree: LexborHTMLParser, host: LexborNode, template: LexborNode, shadow_tree: LexborNode) -> None:
    """Moves the host's children into their slots. Those without a slot are kept as hidden, like a closed tab."""
    assigned: dict[str, list[LexborNode]] = {}
    for child in _children(host):
        if child.is_text_node or (child.is_element_node and child.tag != "template"):
            assigned.setdefault(child.attrs.sget("slot") if child.is_element_node else "", []).append(child)
    for slot in shadow_tree.css("slot"):
        nodes = assigned.pop(slot.attrs.sget("name"), [])
        if any(node.is_element_node or node.text().strip() for node in nodes):
            fallback = tree.create_node("template")  # which is inert
            for node in _children(slot):
                fallback.insert_child(node, move=True)
            slot.insert_child(fallback, move=True)
        for node in nodes:
            slot.insert_child(node, move=True)
    for nodes in assigned.values():
        host.insert_child(_hidden(tree, nodes), move=True)
