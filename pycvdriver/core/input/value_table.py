"""Finds the values that ARG names."""

import re

from pycvdriver.core.data.value import Value
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.language.items import value_items
from pycvdriver.language.regex import name_matcher

_AUTOMATIC_LABEL = re.compile(r"@[0-9]{1,9}")


class ValueTable:
    """The values defined so far, in order."""

    def __init__(self) -> None:
        self.by_label: dict[str, list[Value]] = {}
        self._by_name: dict[str, Value] = {}
        self._aliases: dict[str, Value] = {}
        self._skipped_by_star: set[Value] = set()
        self._results: dict[str, list[Value]] = {}

    def add(self, label: str, value: Value, in_star: bool = True) -> None:
        if value.name in self._by_name:
            raise InputError(f"There would be two values called {value.name}.")
        self._by_name[value.name] = value
        self.by_label.setdefault(label, []).append(value)
        if not in_star or label in self._results:
            self._skipped_by_star.add(value)

    def add_result(self, label: str, value: Value) -> None:
        """A value `label_name`. Once a label has results, wildcards match them in place of its own values."""
        self.add(value.name, value)
        self._results.setdefault(label, []).append(value)
        self._skipped_by_star.update(self.by_label.setdefault(label, []))

    def replace(self, label: str, value: Value) -> None:
        """From here on, the name means this value."""
        old, self._by_name[value.name] = self._by_name[value.name], value
        self.by_label[label] = [value if other is old else other for other in self.by_label[label]]
        if old in self._skipped_by_star:
            self._skipped_by_star.add(value)

    def add_alias(self, name: str, value: Value) -> None:
        """A name that works when it is spelled out, but that no wildcard matches."""
        self._aliases[name] = value

    def parse(self, text: str) -> list[Value]:
        values = [value for item in value_items(text) for value in self._matching(item)]
        for value in values:
            if value.unavailable:
                raise InputError(value.unavailable)
        return values

    def available(self, text: str) -> list[Value]:
        """As `parse`, but a lone `*` leaves out the values that cannot be computed, such as an RMSD without weights."""
        return [value for value in self._matching("*") if not value.unavailable] if text == "*" else self.parse(text)

    def _matching(self, item: str) -> list[Value]:
        if named := self._by_name.get(item) or self._aliases.get(item):
            return [named]
        label, _, component = item.partition(".")
        if component and (named := self._by_name.get(f"{label}_{component}")):
            return [named]
        if _AUTOMATIC_LABEL.fullmatch(label) and label not in self.by_label:
            return self._matching(self._unlabelled(label) + item.removeprefix(label))
        if item.startswith("("):
            matches = name_matcher(item)
            found = [value for name, value in self._by_name.items() if matches(name)]
        elif item == "*":
            found = [value for value in self._by_name.values() if value not in self._skipped_by_star]
        elif label == "*":
            found = [value for name, value in self._by_name.items() if component in ("*", name.partition(".")[2])]
        elif label not in self.by_label:
            raise InputError(
                f"No earlier action with a value has the label {label}.{did_you_mean(label, self.by_label)}"
            )
        elif component == "*":
            found = self._results.get(label) or self.by_label[label]
        else:
            names = [value.name for value in (*self.by_label[label], *self._results.get(label, ()))]
            problem = f"has no component {component}" if component else "has components, not a value of its own"
            raise InputError(f"{label} {problem}. It offers {', '.join(names[:20])}.")
        if not found:
            raise InputError(f"{item} matches no earlier value.")
        return found

    def _unlabelled(self, label: str) -> str:
        """Find an automatic label such as @3. PLUMED 2.10 counts its internal actions too, so it may be larger."""
        automatic = (known for known in self.by_label if _AUTOMATIC_LABEL.fullmatch(known))
        candidates = [known for known in automatic if int(known[1:]) < int(label[1:])]
        if len(candidates) != 1:
            raise InputError(f"Cannot tell which action {label} is. Give that action a label, and use it here.")
        return candidates[0]
