from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import Function
from pycvdriver.core.input.keywords import PositiveCount, keyword, numbered_from_zero, one_of
from pycvdriver.core.numerics.per_frame import contiguous, linear_map
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, length
from pycvdriver.tools.functions.symbolic import Compiled


def _on_unit_circle(x: Term, y: Term) -> Sequence[Term]:
    return x / length(x, y), y / length(x, y)


class Layer:
    """Arrays are (samples, nodes)."""

    def __init__(self, weights: Array, biases: Array, activation: str) -> None:
        self._weights, self._transposed, self._biases = weights, contiguous(weights.T), biases
        # How many nodes the activation takes at once.
        self._width = 2 if activation == "Circular" else 1
        build = {"Linear": lambda x: x, "Tanh": lambda x: call(Op.TANH, x), "Circular": _on_unit_circle}[activation]
        self._activation = Compiled(build, self._width)  # type: ignore[arg-type]

    def _sums(self, x: Array) -> Array:
        return (linear_map(self._weights, x) + self._biases).reshape(-1, self._width).T

    def forward(self, x: Array) -> Array:
        return self._activation.results(self._sums(x)).T.reshape(len(x), -1)

    def backward(self, x: Array, force: Array) -> Array:
        on_sums = self._activation.pull_back(self._sums(x), force.reshape(-1, self._width).T)
        return linear_map(self._transposed, on_sums.T.reshape(len(x), -1))


@action("ANN")
class NeuralNetwork(Function):
    """A fully connected neural network of its arguments, with the weights in the input.

    Each layer is f(W x + b). `Circular` scales each pair of nodes to unit length.

    ```plumed
    d: DISTANCE ATOMS=1,10
    a: ANGLE ATOMS=1,10,20
    net: ANN ...
       ARG=d,a NUM_LAYERS=4 NUM_NODES=2,3,2,1 ACTIVATIONS=Tanh,Circular,Linear
       WEIGHTS0=1,-0.2,0.3,0.4,-0.5,0.6 BIASES0=0.1,0.2,-0.3
       WEIGHTS1=0.7,0.8,-0.9,0.2,-0.4,0.6 BIASES1=0.5,-0.5
       WEIGHTS2=2,-1 BIASES2=0.3
    ...
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"node-0, node-1, ...": "The nodes of the last layer."}

    depth: PositiveCount = keyword("NUM_LAYERS", "The number of layers, with that of the arguments.")
    sizes: list[PositiveCount] = keyword("NUM_NODES", "The number of nodes in each layer.")
    activations: list[Annotated[str, one_of("Linear", "Tanh", "Circular")]] = keyword(
        "ACTIVATIONS", "f for each layer but the first: Linear, Tanh or Circular."
    )
    weights: dict[int, list[float]] = numbered_from_zero(
        "WEIGHTS", "W, row by row, with a row for each node that it feeds. WEIGHTS0 leads from layer 0 to layer 1."
    )
    biases: dict[int, list[float]] = numbered_from_zero(
        "BIASES", "b. BIASES0 is that of layer 1. A later one that is left out repeats the one before."
    )

    def setup(self) -> None:
        if self.depth < 2:
            raise self.error("NUM_LAYERS must be at least 2.", "NUM_LAYERS")
        self.keywords.check_lengths(self.depth, NUM_NODES=self.sizes)
        self.keywords.check_lengths(self.depth - 1, ACTIVATIONS=self.activations)
        if len(self.args) != self.sizes[0]:
            raise self.error(f"The first layer has {self.sizes[0]} nodes, but ARG has {len(self.args)}.", "ARG")
        for name, given in (("WEIGHTS", self.weights), ("BIASES", self.biases)):
            if max(given) > self.depth - 2:
                raise self.error(f"With {self.depth} layers, the last is {name}{self.depth - 2}.", name)
        self._layers = [self._layer(index) for index in range(self.depth - 1)]
        for node in range(self.sizes[-1]):
            self.add_value(f"node-{node}", self.shape)

    def _layer(self, index: int) -> Layer:
        columns, rows = self.sizes[index : index + 2]
        weights = self.weights.get(index, [])
        biases = next((self.biases[earlier] for earlier in range(index, -1, -1) if earlier in self.biases), [])
        for name, numbers, wanted in (("WEIGHTS", weights, rows * columns), ("BIASES", biases, rows)):
            if len(numbers) != wanted:
                raise self.error(f"{name}{index} needs {wanted} numbers, not {len(numbers)}.", name)
        if self.activations[index] == "Circular" and rows % 2:
            raise self.error(f"A Circular layer needs an even number of nodes, not {rows}.", "ACTIVATIONS")
        return Layer(np.reshape(weights, (rows, columns)), np.array(biases), self.activations[index])

    def _signals(self, x: Array, layers: Sequence[Layer]) -> list[Array]:
        """The arguments, and the result of each of these layers."""
        signals = [x.reshape(len(x), -1).T]
        for layer in layers:
            signals.append(layer.forward(signals[-1]))
        return signals

    def forward(self, x: Array) -> Array:
        return self._signals(x, self._layers)[-1].T

    def backward(self, x: Array, force: Array) -> Array:
        force = force.reshape(self.sizes[-1], -1).T
        for layer, signal in zip(self._layers[::-1], self._signals(x, self._layers[:-1])[::-1], strict=True):
            force = layer.backward(signal, force)
        return force.T.reshape(x.shape)
