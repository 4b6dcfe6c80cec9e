"""Neighbour searches, and sums over pairs and bonds."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.pairs import bonds as bonds
    from pycvdriver.kernels.pairs import clusters as clusters
    from pycvdriver.kernels.pairs import contacts as contacts
    from pycvdriver.kernels.pairs import neighbours as neighbours
    from pycvdriver.kernels.pairs import pair_gradients as pair_gradients
    from pycvdriver.kernels.pairs import pair_sums as pair_sums
    from pycvdriver.kernels.pairs import rows as rows
    from pycvdriver.kernels.pairs import shells as shells
    from pycvdriver.kernels.pairs import switching as switching
    from pycvdriver.kernels.pairs import triples as triples
else:
    __getattr__ = import_on_use(__name__)
