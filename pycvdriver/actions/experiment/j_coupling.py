import math
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.experiment.observable import Observable
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.input.keywords import Atoms, keyword, numbered, one_of
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import flat
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.symbolic import Compiled

# A, B and C in Hz, and the shift.
_KARPLUS = {
    "HAN": (-0.88, -0.61, -0.27, math.pi / 3),
    "HAHN": (7.09, -1.42, 1.55, -math.pi / 3),
    "CCG": (2.31, -0.87, 0.55, 2 * math.pi / 3),
    "NCG": (1.29, -0.49, 0.37, 0.0),
}
# The torsion kernel takes three bonds.
_BONDS = [0, 1, 1, 2, 2, 3]


@action("JCOUPLING")
class JCoupling(Observable, TupleColvar):
    """Three-bond scalar couplings, by the Karplus relation: A cos²(θ + Δ) + B cos(θ + Δ) + C, in Hz.

    | TYPE | Nuclei | θ | A | B | C | Δ | From |
    |---|---|---|---|---|---|---|---|
    | `HAN` | Hα, N | ψ | -0.88 | -0.61 | -0.27 | π/3 | Wang and Bax, JACS 117, 1810 (1995) |
    | `HAHN` | Hα, HN | φ | 7.09 | -1.42 | 1.55 | -π/3 | Hu and Bax, JACS 119, 6360 (1997) |
    | `CCG` | C', Cγ | χ₁ | 2.31 | -0.87 | 0.55 | 2π/3 | Pérez and others, JACS 123, 7081 (2001) |
    | `NCG` | N, Cγ | χ₁ | 1.29 | -0.49 | 0.37 | 0 | The same |

    ```plumed
    j: JCOUPLING TYPE=HAHN ATOMS1=5,7,9,15 COUPLING1=7.5 ATOMS2=15,17,19,25 COUPLING2=4.2
    own: JCOUPLING TYPE=CUSTOM A=6.5 B=-1.8 C=1.6 SHIFT=-pi/3 ATOMS1=5,7,9,15
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"j-0, j-1, ...": "Each coupling.", "exp-0, exp-1, ...": "Each COUPLING."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "The four atoms of each torsion θ: ATOMS1 and so on.")
    kind: Annotated[str, one_of(*_KARPLUS, "CUSTOM")] = keyword("TYPE", "HAN, HAHN, CCG, NCG or CUSTOM.")
    a: float = keyword("A", "With TYPE=CUSTOM: A.", default=None)
    b: float = keyword("B", "With TYPE=CUSTOM: B.", default=None)
    c: float = keyword("C", "With TYPE=CUSTOM: C.", default=None)
    shift: float = keyword("SHIFT", "With TYPE=CUSTOM: Δ, in radians.", default=0.0)
    measured: dict[int, float] = numbered("COUPLING", "The measured value of each coupling.", default={})

    def setup(self) -> None:
        for name in ("A", "B", "C", "SHIFT"):
            if self.kind != "CUSTOM" and self.given(name):
                raise self.error(f"{name} needs TYPE=CUSTOM.", name)
            if self.kind == "CUSTOM" and name != "SHIFT" and not self.given(name):
                raise self.error(f"TYPE=CUSTOM needs {name}=.", "TYPE")
        self.check_sizes("ATOMS", self.atoms, 4)
        self.request_rows(np.array(self.series("ATOMS", self.atoms))[:, _BONDS])
        a, b, c, shift = _KARPLUS.get(self.kind, (self.a, self.b, self.c, self.shift))

        def karplus(angle: Term) -> Term:
            cosine = call(Op.COS, angle + shift)
            return (a * cosine + b) * cosine + c

        self._karplus = Compiled(karplus, 1)
        self.add_predictions("j", len(self.atoms))
        self.add_measurements(self.series("COUPLING", self.measured, len(self.atoms)))

    def _angles(self, tuples: Array) -> Array:
        """(1, torsions, frames)."""
        return kernels.geometry.tuples.torsions(each_tuple(tuples), False).reshape(len(tuples), -1).T[None]

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return self._karplus.results(self._angles(tuples))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        torques = self._karplus.pull_back(self._angles(tuples), force)[0]
        return kernels.geometry.tuples.torsion_forces(each_tuple(tuples), False, flat(torques.T))
