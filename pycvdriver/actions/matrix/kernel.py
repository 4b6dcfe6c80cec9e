import math
from typing import ClassVar

import numpy as np

from pycvdriver.actions.matrix.distances import Displacements
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Positive, PositiveCount, flag, keyword, numbered
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits, six_digits
from pycvdriver.errors import did_you_mean, located
from pycvdriver.formats.colvar import ColvarReader, read_columns
from pycvdriver.language.expressions import parse_expression
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import function_of

_PROFILES = {"gaussian": "exp(-x/2)", "von-misses": "exp(-x/2)", "triangular": "max(0,1-sqrt(x))"}


@action("KERNEL")
class Kernel(Action):
    """A function of the squared Mahalanobis distance x = dᵀ C⁻¹ d from a centre, such as the Gaussian exp(-x/2).

    Periodic arguments go the short way round. With vectors as arguments, it gives a vector.

    ```plumed
    d: DISTANCE ATOMS=1,2
    e: DISTANCE ATOMS=3,4
    near: KERNEL ARG=d,e CENTER=0.5,0.6 SIGMA=0.3,0.4
    phi: TORSION ATOMS1=5,7,9,15 ATOMS2=1-4
    psi: TORSION ATOMS1=7,9,15,17 ATOMS2=2-5
    basin: KERNEL ARG=phi,psi TYPE=von-misses CENTER=-1,2 COVAR=2,0.5,0.5,1 NORMALIZED
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The kernel's value. Its x is `label_dist_2`."}

    operands: Arguments = numbered("ARG", "A scalar or a vector for each axis.")
    kind: str = keyword(
        "TYPE",
        "gaussian; triangular, which is 1 - √x down to 0; von-misses, a Gaussian of MAHALANOBIS_DISTANCE's x with "
        "VON_MISSES; or an expression in x.",
        default="gaussian",
    )
    centre: list[float] = keyword("CENTER", "The centre.", default=[])
    widths: list[Positive] = keyword("SIGMA", "The standard deviation along each axis.", default=[])
    covariance: list[float] = keyword("COVAR", "In place of SIGMA: the matrix C, row by row.", default=[])
    weight: float = keyword("WEIGHT", "A factor on the kernel.", default=1.0)
    path: str | None = keyword(
        "REFERENCE",
        "In place of CENTER and SIGMA: a COLVAR file. For arguments a and b, it has the fields a and b, and either "
        "the variances sigma_a and sigma_b, or the covariances sigma_a_a, sigma_a_b and so on.",
        default=None,
    )
    number: PositiveCount = keyword("NUMBER", "The row of that file.", default=1)
    normalised: bool = flag("NORMALIZED", "Divide a gaussian or von-misses kernel by its integral.")

    def setup(self) -> None:
        self.keywords.refuse_together("REFERENCE", "CENTER", "SIGMA", "COVAR")
        self.keywords.refuse_together("SIGMA", "COVAR")
        self.keywords.require_for("REFERENCE", "NUMBER")
        for arg in self.operands:
            if len(arg.shape) > 1:
                raise self.error(f"KERNEL takes scalars and vectors, and {arg.name} is a matrix.", "ARG")
        centre, covariance = self._from_file(self.path) if self.path else self._from_keywords()
        variances = np.linalg.eigvalsh(covariance).astype(np.float64) if np.isfinite(covariance).all() else np.zeros(1)
        if not variances.min() > 0 or not np.allclose(covariance, covariance.T, rtol=1e-3, atol=1e-3 * variances.min()):
            raise self.error("The covariance must be symmetric and positive definite.", "COVAR")
        if self.normalised and self.kind not in ("gaussian", "von-misses"):
            raise self.error("Only gaussian and von-misses kernels can be normalised.", "NORMALIZED")
        squares = squared_distances(self, self.operands, centre, covariance, self.kind)
        height = self.weight / (kernel_volume(self.operands, covariance, self.kind) if self.normalised else 1)
        profile = _PROFILES.get(self.kind, self.kind)
        with located(self.where("TYPE")):
            named(self, function_of(self, lambda x: height * parse_expression(profile, {"x": x}), squares))
        nicknamed(self, squares, "_dist_2")

    def _from_keywords(self) -> tuple[Array, Array]:
        size = len(self.operands)
        if not self.centre or not (self.widths or self.covariance):
            raise self.error("KERNEL needs CENTER= with SIGMA= or COVAR=, or else REFERENCE=.")
        self.keywords.check_lengths(size, CENTER=self.centre, SIGMA=self.widths)
        self.keywords.check_lengths(size * size, COVAR=self.covariance)
        matrix = np.diag(np.square(self.widths)) if self.widths else np.reshape(self.covariance, (size, size))
        return np.array(self.centre), matrix

    def _from_file(self, path: str) -> tuple[Array, Array]:
        self.builder.files_read.append(path)
        with located(self.where("REFERENCE")):
            columns, _ = read_columns(ColvarReader(path))

        def field(name: str) -> float:
            if name not in columns:
                raise self.error(f"{path} has no field {name}.{did_you_mean(name, columns)}", "REFERENCE")
            if self.number > len(columns[name]):
                raise self.error(f"{path} has only {len(columns[name])} rows.", "NUMBER")
            return float(columns[name][self.number - 1])

        names = [arg.name for arg in self.operands]
        centre = np.array([*map(field, names)])
        if f"sigma_{names[0]}" in columns:
            return centre, np.diag([field(f"sigma_{name}") for name in names])
        return centre, np.array([[field(f"sigma_{a}_{b}") for b in names] for a in names])


def squared_distances(owner: Action, operands: list[Value], centre: Array, covariance: Array, kind: str) -> Value:
    """The x of a kernel of that TYPE."""
    starts, domains = [fixed(owner, np.array(x)) for x in centre], [arg.domain for arg in operands]
    found = Displacements(owner, operands, starts, domains)
    metric = np.linalg.inv(covariance).astype(np.float64)
    if kind == "von-misses":
        return found.von_mises(fixed(owner, each_to_six_digits(metric)))
    return found.squared_lengths(fixed(owner, metric))


def kernel_volume(operands: list[Value], covariance: Array, kind: str) -> float:
    """The integral of exp(-x/2). That of von Mises is the product of those along the principal axes, as in PLUMED."""
    variances = np.linalg.eigvalsh(covariance)
    if kind == "gaussian":
        return math.sqrt(variances.prod()) * six_digits((2 * math.pi) ** (len(variances) / 2))
    from scipy.special import i0e

    return float(i0e(1 / variances).prod()) * math.prod(arg.domain.period for arg in operands if arg.domain)
