import io
import warnings
from typing import Any, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import Function
from pycvdriver.core.input.keywords import keyword
from pycvdriver.core.input.user_code import user_code
from pycvdriver.errors import missing_extra

# Always this many rows, so that a frame's bits do not depend on its block.
_BATCH = 256


@action("PYTORCH_MODEL")
class TorchModel(Function):
    """A TorchScript model of the arguments, such as a machine-learned variable. It needs the `torch` extra.

    The model takes (rows, arguments) and gives (rows, outputs). It runs in double precision if it
    can, and on many frames at once unless its rows affect each other.

    ```plumed
    d1: DISTANCE ATOMS=1,10
    d2: DISTANCE ATOMS=2,11
    model: PYTORCH_MODEL FILE=model.ptc ARG=d1,d2
    PRINT ARG=model.node-0
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"node-0, node-1, ...": "The outputs of the model."}

    path: str = keyword("FILE", "The file that `torch.jit.save` wrote.", default="model.ptc")

    def setup(self) -> None:
        try:
            import torch
        except ImportError:
            raise self.error(missing_extra("PYTORCH_MODEL", "torch")) from None
        self._torch: Any = torch
        self.builder.files_read.append(self.path)
        self._batch = 1
        probe = np.random.default_rng(0).uniform(0.1, 1, (_BATCH, len(self.args)))
        singly = self._load(probe[:4])
        self._batch = _BATCH
        try:
            independent = np.allclose(self._run(probe)[:4], singly, rtol=1e-4, atol=1e-5 * np.abs(singly).max())
        except (RuntimeError, ValueError, torch.jit.Error):
            independent = False
        self._batch = _BATCH if independent else 1
        for node in range(singly.shape[1]):
            self.add_value(f"node-{node}", self.shape)

    def __getstate__(self) -> dict[str, Any]:
        """For the workers of a cluster: TorchScript cannot be pickled."""
        with warnings.catch_warnings(action="ignore"):
            self._torch.jit.save(self._model, saved := io.BytesIO())
        return vars(self) | {"_model": saved.getvalue()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        with warnings.catch_warnings(action="ignore"):
            self._model = self._torch.jit.load(io.BytesIO(state["_model"]), map_location="cpu")

    def _load(self, probe: Array) -> Array:
        """Load the model, and return its outputs for a trial input, which tells how many there are."""
        for dtype in (self._torch.float64, self._torch.float32):
            self._dtype = dtype
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._model = self._torch.jit.load(self.path, map_location="cpu").eval().to(self._dtype)
            except (RuntimeError, ValueError, OSError) as error:
                raise self.error(f"Cannot load {self.path} as TorchScript: {_last_line(error)}", "FILE") from None
            try:
                return self._run(probe)
            except (RuntimeError, AttributeError, self._torch.jit.Error) as error:
                problem = _last_line(error)
        raise self.error(f"{self.path} does not turn {len(self.args)} arguments into a tensor: {problem}", "ARG")

    def _run(self, table: Array, force: Array | None = None) -> Array:
        """From (rows, arguments) to (rows, outputs); with a force on those, to the force on the arguments."""
        torch, results = self._torch, []
        # The optimiser would change the last bits after a few calls.
        with torch.jit.optimized_execution(False), torch.set_grad_enabled(force is not None):
            for start in range(0, len(table), self._batch):
                rows = np.minimum(np.arange(start, start + self._batch), len(table) - 1)
                x = torch.tensor(table[rows], dtype=self._dtype, requires_grad=force is not None)
                y = self._model(x).reshape(self._batch, -1)
                if force is not None:
                    y = torch.autograd.grad(y, x, torch.tensor(force[rows], dtype=y.dtype))[0]
                results.append(y.detach().to(torch.float64).numpy())
        return np.concatenate(results)[: len(table)]

    def forward(self, x: Array) -> Array:
        with user_code(self.path):
            return self._run(x.reshape(len(x), -1).T).T

    def backward(self, x: Array, force: Array) -> Array:
        with user_code(self.path):
            return self._run(x.reshape(len(x), -1).T, force.reshape(len(self.values), -1).T).T.reshape(x.shape)


def _last_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[-1]
