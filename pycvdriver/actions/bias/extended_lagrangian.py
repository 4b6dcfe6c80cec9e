import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.backward import without_forces
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.feedback import Feedback
from pycvdriver.core.action.node import downstream
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import LaterBiases, Schedule
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import Bias, Field, pull_back_with_bias
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, keyword
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows, table_of


class _Pushing(NamedTuple):
    """A later bias on some of the particles."""

    field: Field
    particles: list[int]
    stride: int


def _acts_directly(bias: Bias, particles: Sequence[Value]) -> bool:
    return all(arg in particles for arg in bias.args) and not bias.numerical_derivatives


@action("EXTENDED_LAGRANGIAN")
class ExtendedLagrangian(Updating, Bias):
    """Ties each argument x by a spring to a fictitious particle s, and moves the particles.

        V = Σ KAPPA (x - s)² / 2

    A particle starts at rest on its argument, and has the mass KAPPA (TAU / 2π)². It feels the spring, any later bias
    on `NAME_fict`, and a Langevin thermostat with PLUMED's random numbers. Each frame moves it by STRIDE time steps, so
    a replay repeats a simulation only if it has a frame for each such step. The method is that of Iannuzzi, Laio and
    Parrinello, Phys. Rev. Lett. 90, 238302 (2003).

    RESTRAINT, the walls, EXTERNAL, and METAD without walkers or NLIST cost little if all their arguments are particles
    of one such line. With any other bias on a particle, the frames go through one at a time, which is far slower.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    ex: EXTENDED_LAGRANGIAN ARG=phi KAPPA=20 TAU=50 FRICTION=0.1 TEMP=300
    METAD ARG=ex.phi_fict SIGMA=0.3 HEIGHT=1 PACE=500
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy of the springs.",
        "NAME_fict": "The position of each argument's particle.",
        "NAME_vfict": "Its velocity on the frame before. A bias on it exerts no force.",
    }
    schedule = Schedule.EVERY_FRAME

    kappa: list[Positive] = keyword("KAPPA", "The force constant of each spring.", per_argument=True)
    tau: list[Positive] = keyword("TAU", "The period with which each particle would oscillate.", per_argument=True)
    friction: list[float] = keyword("FRICTION", "The friction on each, in inverse time.", 0.0, per_argument=True)
    temperature: float = keyword("TEMP", f"{TEMP_DOC} It matters only with FRICTION.", default=None)
    restart = "AUTO"

    @classmethod
    def later_biases_felt(cls, given: Mapping[str, str]) -> LaterBiases:
        return LaterBiases.ON_ITS_VALUES

    def setup(self) -> None:
        self.require_scalars()
        if min(self.friction) < 0:
            raise self.error("FRICTION must be zero or more.", "FRICTION")
        self.add_value("bias")
        for arg in self.args:
            self.add_value(f"{arg.name}_fict", domain=arg.domain)
            self.add_value(f"{arg.name}_vfict")
        self._dt = self.options.step_length(self.units, self.name) * self.stride
        masses = np.array(self.kappa) * (np.array(self.tau) / (2 * math.pi)) ** 2
        damping = np.array([math.exp(-0.5 * friction * self._dt) for friction in self.friction])
        periods = [arg.domain.period if arg.domain else 0.0 for arg in self.args]
        noise = np.sqrt(self._thermal_energy() * (1 - damping * damping) / masses)
        self._rules = np.array([self.kappa, masses, periods, damping, noise])
        self._state: Array | None = None
        self._random = kernels.numerics.random.new_generator(0), np.full(1, np.nan)
        # The later actions that pass a force back to the particles, last first; or else their biases as fields.
        self._pushing: list[Action] = []
        self._fields: list[_Pushing] = []
        self.builder.after_last_line.append(self._feedback)
        if (steps := math.lcm(self.options.step_divisor, self.stride)) > self.stride:
            moves = f"it moves its particles by {self.stride} step{'s' * (self.stride > 1)} for every {steps}"
            self.warn(f"The trajectory lacks steps on which {self.name} acts: {moves}, unlike the simulation.")

    def _thermal_energy(self) -> float:
        if self.temperature not in (None, -1, 0) or self.options.kt:
            return thermal_energy(self, self.temperature or None)
        if any(self.friction) and self.temperature != 0:
            self.warn("Without TEMP or --kt the temperature is 0, so FRICTION adds no noise.", "FRICTION")
        return 0.0

    def _feedback(self) -> Action | None:
        following = downstream(dict.fromkeys(self.builder.makers.values()), self.values[1::2])
        biases, particles = [action for action in following if isinstance(action, Bias)], self.values[1::2]
        fields = {bias: field for bias in biases if _acts_directly(bias, particles) and (field := bias.as_field())}
        if len(fields) < len(biases):
            self._pushing = [*reversed(following)]
            return Feedback(self, [bias.values[0] for bias in biases], self.stride, self._move_pushed)
        for bias, field in fields.items():
            self._fields.append(_Pushing(field, [*map(particles.index, bias.args)], bias.stride))
            if field.pace:
                # This only makes the ordered stage pause, so that the bias has changed before the next frame.
                pause = partial(Feedback, self, bias.values[:1], math.lcm(field.pace, bias.stride), lambda _: None)
                self.builder.after_last_line.append(pause)
        return None

    def advance(self, inputs: Inputs) -> Array:
        """(frames, 2, arguments): the particles' positions and velocities."""
        x, moves = self._ties(inputs), inputs.updates & (inputs.steps % self.stride == 0) & (not self._pushing)
        if not self._fields:
            return self._integrate(x, moves, np.zeros(len(self.args)))
        steps = enumerate(inputs.steps.tolist())
        return np.concatenate([self._integrate(x[f : f + 1], moves[f : f + 1], self._pushes(at)) for f, at in steps])

    def _pushes(self, step: int) -> Array:
        """The forces of the fields on the particles where they now are."""
        assert self._state is not None
        pushes = [0.0] * len(self.args)
        for field, places, stride in self._fields:
            if step % stride == 0:
                at = np.concatenate([self.args[i].wrapped(self._state[0, i : i + 1]) for i in places])
                for i, slope in zip(places, field.gradient(at).tolist(), strict=True):
                    pushes[i] -= stride * slope
        return np.array(pushes)

    def _move_pushed(self, inputs: Inputs) -> None:
        apart = without_forces(inputs.frames)
        for later in self._pushing:
            pull_back_with_bias(later, apart)
        pushes = np.array([apart.force_or_zero(particle)[0] for particle in self.values[1::2]])
        self._integrate(self._ties(inputs), inputs.updates, pushes)

    def _ties(self, inputs: Inputs) -> Array:
        """The arguments, (frames, arguments). The particles start on the first that this sees."""
        x = contiguous(table_of(*inputs.args[: len(self.args)]))
        if self._state is None:
            self._state = np.vstack([x[0], np.zeros((2, len(self.args)))])
        return x

    def _integrate(self, x: Array, moves: BoolArray, pushes: Array) -> Array:
        assert self._state is not None
        return kernels.metad.extended.integrate(x, moves, pushes, self._dt, self._rules, self._state, *self._random)

    def _stretches(self, inputs: Inputs) -> Array:
        triples = zip(self.args, inputs.args, inputs.memory[:, 0].T, strict=True)
        return np.array([arg.difference(x.reshape(-1), particle) for arg, x, particle in triples])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        stretches = self._stretches(inputs)
        energy = sum_of_rows(0.5 * self._rules[0, :, None] * stretches * stretches)
        return [energy, *inputs.memory.T.reshape(-1, len(energy))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None:
            return Forces()
        return Forces.on_arguments(inputs, forces[0] * self._rules[0, :, None] * self._stretches(inputs))
