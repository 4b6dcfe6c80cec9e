from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import keyword


@action("RANDOM_EXCHANGES")
class RandomExchanges(Action):
    """Tells a simulation to try exchanges between random pairs of replicas, and not only between neighbours.

    The trajectories already hold the exchanges that were made, so it changes nothing here, nor in `plumed driver`.

    ```plumed
    RANDOM_EXCHANGES SEED=7
    d: DISTANCE ATOMS=1,10
    ```
    """

    seed: int = keyword("SEED", "The seed of the simulation's choice of pairs.", default=-1)
