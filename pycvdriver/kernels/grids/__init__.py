"""Hills and samples on grids."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.grids import hills as hills
    from pycvdriver.kernels.grids import histograms as histograms
    from pycvdriver.kernels.grids import interpolation as interpolation
    from pycvdriver.kernels.grids import kde as kde
    from pycvdriver.kernels.grids import offsets as offsets
    from pycvdriver.kernels.grids import sphere as sphere
    from pycvdriver.kernels.grids import splines as splines
    from pycvdriver.kernels.grids import upright_hills as upright_hills
else:
    __getattr__ = import_on_use(__name__)
