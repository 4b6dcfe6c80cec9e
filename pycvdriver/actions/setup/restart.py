from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.input.keywords import flag


@action("RESTART")
class Restart(Action):
    """Append to the output files, rather than back them up. It must come first.

    ```plumed
    RESTART
    d: DISTANCE ATOMS=1,10
    PRINT ARG=d FILE=COLVAR
    ```
    """

    placement = Placement.SETUP

    no: bool = flag("NO", "Do not restart, even with `--restart`.")

    def setup(self) -> None:
        self.builder.restart = not self.no
