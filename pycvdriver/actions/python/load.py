import os

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action, registering_into
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.errors import UnknownAction, located


@action("LOAD")
class Load(Action):
    """Runs a Python file, so that the actions it defines can be used in the lines that follow.

    PLUMED's `PythonCVInterface` library is built in: loading it does nothing, and needs no such file.

    ```plumed
    LOAD FILE=squared_distance.py
    s: SQUARED_DISTANCE ATOMS=1,10
    ```
    """

    placement = Placement.ANYWHERE

    path: str = keyword("FILE", "A Python file, or a package folder.")
    is_global: bool = flag("GLOBAL", "Has no effect.")

    def setup(self) -> None:
        stem, extension = os.path.splitext(os.path.basename(self.path))
        if stem in ("PythonCVInterface", "libPythonCVInterface") and extension != ".py":
            return
        if extension != ".py" and not os.path.isdir(self.path):
            raise UnknownAction(
                f"{self.path} is not Python, and C++ cannot be loaded. Write the action as a Python plugin, "
                "and LOAD FILE=mine.py: see docs/adding-a-colvar.md.",
                self.where("FILE"),
            )
        with located(self.where("FILE")), registering_into(self.builder.plugins):
            self.builder.modules.load(self.path)
