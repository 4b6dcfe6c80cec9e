from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.units import NAMED_UNITS, Units, parse_unit
from pycvdriver.errors import located


@action("UNITS")
class SetUnits(Action):
    """The units of every number in the input and in the output. It must come first.

    Each is a name, or a multiple of the default. The units of the trajectory are another matter:
    see `--length-units`.

    ```plumed
    UNITS LENGTH=A ENERGY=kcal/mol TIME=fs
    d: DISTANCE ATOMS=1,10
    ```
    """

    placement = Placement.SETUP

    length: str = keyword("LENGTH", "nm, A, um, Bohr, or a number of nm.", default="nm")
    energy: str = keyword("ENERGY", "kj/mol, kcal/mol, j/mol, eV, Ha, or a number of kJ/mol.", default="kj/mol")
    time: str = keyword("TIME", "ps, ns, fs, atomic, or a number of ps.", default="ps")
    mass: str = keyword("MASS", "amu, or a number of amu.", default="amu")
    charge: str = keyword("CHARGE", "e, or a number of elementary charges.", default="e")
    natural: bool = flag("NATURAL", "Make Boltzmann's constant 1.")

    def setup(self) -> None:
        sizes = {}
        for quantity in NAMED_UNITS:
            with located(self.where(quantity.upper())):
                sizes[quantity] = parse_unit(quantity, getattr(self, quantity))
        self.builder.units = Units(**sizes, natural=self.natural)
