from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import ReplicaFile, keyword


@action("INCLUDE")
class Include(Action):
    """Read another input file at this point. An ENDPLUMED in it ends that file only.

    ```plumed
    INCLUDE FILE=groups.dat
    c: CENTER ATOMS=solute
    ```
    """

    any_order = True

    path: ReplicaFile = keyword("FILE", "The file, relative to the working directory.")

    def setup(self) -> None:
        self.scope.include = self.path
