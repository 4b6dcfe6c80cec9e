from pycvdriver.core.action import Action
from pycvdriver.core.keywords import flag
from pycvdriver.core.registry import action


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
