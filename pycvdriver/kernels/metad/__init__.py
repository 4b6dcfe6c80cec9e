"""Biases with memory: metadynamics, ABMD, MAXENT and the extended Lagrangian."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.metad import abmd as abmd
    from pycvdriver.kernels.metad import diffusion as diffusion
    from pycvdriver.kernels.metad import extended as extended
    from pycvdriver.kernels.metad import maxent as maxent
    from pycvdriver.kernels.metad import pbmetad as pbmetad
    from pycvdriver.kernels.metad import replay as replay
else:
    __getattr__ = import_on_use(__name__)
