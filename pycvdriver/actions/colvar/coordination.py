from typing import ClassVar

from pycvdriver.actions.colvar.pair_sum import PairSum
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import keyword_group
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.tools.functions.switching import SwitchKeywords


@action("COORDINATION")
class Coordination(PairSum):
    """The number of contacts between two groups: the sum of a switching function over all pairs.

    An atom is never paired with itself. With a cut-off, the cost is linear in the number of atoms
    without any neighbour list. NLIST is there to reproduce a simulation that used one: it counts
    only the pairs that were within NL_CUTOFF when the list was last made.

    The result Σ s(r) has no units. By default s(r) = (1 - x^NN) / (1 - x^MM), with x = (r - D_0) / R_0.

    ```plumed
    plain: COORDINATION GROUPA=1-10 GROUPB=11-30 R_0=0.3
    within: COORDINATION GROUPA=1-30 SWITCH={GAUSSIAN R_0=0.2 D_0=0.1 D_MAX=0.9}
    bonds: COORDINATION GROUPA=1-5 GROUPB=6-10 PAIR SWITCH={RATIONAL R_0=0.4 NN=8 MM=12}
    listed: COORDINATION GROUPA=1-10 GROUPB=11-30 R_0=0.3 NLIST NL_CUTOFF=0.8 NL_STRIDE=5
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    switching: SwitchKeywords = keyword_group()

    def setup(self) -> None:
        self._switch = self.switching.chosen()
        super().setup()
        self.expect_term(self._switch.plain_data)

    def term(self, cutoff2: float) -> SwitchData:
        return self._switch.data._replace(cutoff2=min(self._switch.data.cutoff2, cutoff2))

    def registers(self) -> int:
        return self._switch.data.program.registers
