from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Count, keyword


@action("FLUSH")
class Flush(Action):
    """Keeps the output files up to date while the run goes on.

    Plain files always are: each block of frames is written out as soon as it is done. FLUSH does
    the same for compressed files.

    ```plumed
    d: DISTANCE ATOMS=1,10
    PRINT ARG=d FILE=COLVAR.gz
    FLUSH STRIDE=100
    ```
    """

    every: Count = keyword("STRIDE", "Flush at least this often, in steps; 0 means never.")

    def setup(self) -> None:
        self.builder.flush_compressed |= self.every > 0
