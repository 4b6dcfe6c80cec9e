from pycvdriver.plugin import Atoms, Colvar, Domain, action, keyword


@action("AZIMUTH")
class Azimuth(Colvar):
    atoms: Atoms = keyword("ATOMS", "The two atoms of a bond, whose direction in the xy plane is wanted.")

    def setup(self):
        self.request_atoms(self.atoms)
        self.add_value(domain=Domain.between("-pi", "pi"))

    def formula(self, positions, cell, xp):
        first, second = positions
        x, y, _ = cell.minimum_image(second - first)
        return xp.arctan2(y, x)
