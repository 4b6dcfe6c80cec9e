"""Settings for the "Value" or the "COMPONENTS" of an init dictionary."""

from typing import Any

COMPONENT: dict[str, Any] = {"period": None, "derivative": True}
COMPONENT_NODEV: dict[str, Any] = {"period": None, "derivative": False}
