from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.input.keywords import ReplicaFile, keyword


@action("INCLUDE")
class Include(Action):
    """Read another input file at this point. An ENDPLUMED in it ends that file only.

    ```plumed
    INCLUDE FILE=groups.dat
    c: CENTER ATOMS=solute
    ```
    """

    placement = Placement.ANYWHERE

    path: ReplicaFile = keyword("FILE", "The file, relative to the working directory.")

    def setup(self) -> None:
        self.builder.include = self.path
