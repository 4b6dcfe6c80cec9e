from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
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

    is_setup = True

    no: bool = flag("NO", "Do not restart, even with `--restart`.")

    def setup(self) -> None:
        self.scope.restart = not self.no
