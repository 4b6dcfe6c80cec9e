from pycvdriver.plugin import Atoms, Colvar, action, keyword


@action("SQUARED_DISTANCE")
class SquaredDistance(Colvar):
    """The square of a distance."""

    atoms: Atoms = keyword("ATOMS", "The two atoms.")

    def setup(self):
        self.request_atoms(self.atoms)
        self.add_value()

    def forward(self, positions, cell):
        return (cell.minimum_image(positions[:, 1] - positions[:, 0]) ** 2).sum(axis=1)
