"""One angle in JAX: as a block plugin, and as two PYCV functions."""

import jax
import jax.numpy as jnp

from plumedCommunications import defaults
from pycvdriver.plugin import Atoms, Colvar, action, keyword


def angle(positions):
    u, v = positions[0] - positions[1], positions[2] - positions[1]
    return jnp.arccos((u * v).sum() / jnp.sqrt((u * u).sum() * (v * v).sum()))


@action("JAX_ANGLE")
class JaxAngle(Colvar):
    atoms: Atoms = keyword("ATOMS", "The three atoms.")

    def setup(self):
        self.request_atoms(self.atoms)
        self.add_value()

    def formula(self, positions, cell, xp):
        return angle(positions)


plumedInit = {"Value": defaults.COMPONENT}
compiled = jax.jit(angle)
gradient = jax.grad(compiled)
both = jax.jit(jax.value_and_grad(angle))


def plain(action):
    """As PYCV's documentation writes it."""
    positions = action.getPositions()
    return compiled(positions), gradient(positions)


def fused(action):
    """The fastest that a call for each frame can be."""
    return both(action.getPositions())
