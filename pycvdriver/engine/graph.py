"""Draws an input: a node for each statement that makes or reads a value, and an arrow for what flows."""

import html
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import dependencies
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.value import Positions, Value
from pycvdriver.engine.job import Job


class Role(Enum):
    STATELESS = "stateless"
    # It has memory, or depends on what has.
    ORDERED = "ordered"
    # No output needs it.
    IDLE = "idle"


class Vertex(NamedTuple):
    lines: tuple[str, ...]
    role: Role = Role.STATELESS
    is_file: bool = False


class Graph(NamedTuple):
    nodes: dict[str, Vertex]
    # From one node to another: the names on the arrow.
    edges: dict[tuple[str, str], list[str]]


def graph_of(job: Job) -> Graph:
    """The parts of an action are drawn as the action."""
    builder, plan = job.builder, job.plan
    statements = [action for action in builder.labelled.values() if action.label]
    members = dict(_members(job.actions, statements))
    names = {action: f"n{number}" for number, statement in enumerate(statements, 1) for action in members[statement]}
    edges: dict[tuple[str, str], list[str]] = {}
    for action in job.actions:
        for value in dependencies(action):
            source = names[builder.makers[value]] if value in builder.makers else "trajectory"
            if source != names[action]:
                on_arrow = edges.setdefault((source, names[action]), [])
                on_arrow += (name for name in _arrow_name(value) if name not in on_arrow)

    ordered = {node.action for node in plan.ordered.forward}
    at_end = (*plan.on_demand.outputs, *(node.action for node in plan.on_demand.nodes))
    ordered.update(at_end)
    running = {*ordered, *(node.action for node in plan.stateless.forward)}
    connected = {name for edge in edges for name in edge}
    nodes = {"trajectory": Vertex(("trajectory",), is_file=True)} if "trajectory" in connected else {}
    for statement in statements:
        own = members[statement]
        if names[statement] in connected or any(member.values for member in own):
            role = Role.IDLE if running.isdisjoint(own) else Role.STATELESS if ordered.isdisjoint(own) else Role.ORDERED
            title = statement.name if statement.label.startswith("@") else f"{statement.label}: {statement.name}"
            files = (member.path for member in own if isinstance(member, Output))
            nodes[names[statement]] = Vertex((title, *files), role, isinstance(statement, Output))
    return Graph(nodes, edges)


def _members(actions: list[Action], statements: list[Action]) -> Iterator[tuple[Action, list[Action]]]:
    """A statement's actions follow one another, and hold the very same location object."""
    by_location: dict[int, list[Action]] = {}
    for action in actions:
        by_location.setdefault(id(action.location), []).append(action)
    return ((statement, by_location[id(statement.location)]) for statement in statements)


def _arrow_name(value: Value) -> list[str]:
    """Only a component needs naming, since the node gives the label."""
    return [value.name.partition(".")[2]] if "." in value.name and not isinstance(value, Positions) else []


def _arrow_text(names: list[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def as_mermaid(graph: Graph) -> str:
    def quoted(*lines: str) -> str:
        escaped = ("".join(c if c.isalnum() or c in " .,:_-/" else f"#{ord(c)};" for c in line) for line in lines)
        return '"' + "<br>".join(escaped) + '"'

    text = ["flowchart TD"]
    for name, node in graph.nodes.items():
        shape = f"[({quoted(*node.lines)})]" if node.is_file else f"[{quoted(*node.lines)}]"
        text.append(f"    {name}{shape}" + ("" if node.role is Role.STATELESS else f":::{node.role.value}"))
    for (source, target), names in graph.edges.items():
        text.append(f"    {source} -->{f'|{quoted(_arrow_text(names))}|' if names else ''} {target}")
    text += ["    classDef ordered stroke-width:3px", "    classDef idle stroke-dasharray:4 4,color:#888"]
    return "\n".join(text) + "\n"


def as_dot(graph: Graph) -> str:
    def label(*lines: str) -> str:
        return "label=<" + "<br/>".join(html.escape(line) for line in lines) + ">"

    styles = {Role.STATELESS: "", Role.ORDERED: ", penwidth=3", Role.IDLE: ", style=dashed, fontcolor=gray50"}
    text = ["digraph {"]
    for name, node in graph.nodes.items():
        text.append(
            f"    {name} [{label(*node.lines)}, shape={'cylinder' if node.is_file else 'box'}{styles[node.role]}]"
        )
    for (source, target), names in graph.edges.items():
        text.append(f"    {source} -> {target}" + (f" [{label(_arrow_text(names))}]" if names else ""))
    return "\n".join([*text, "}"]) + "\n"
