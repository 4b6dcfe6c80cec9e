"""Checks that the inputs of replicas exchange the same things on the same steps. PLUMED would hang if they did not."""

import itertools
from collections.abc import Sequence

import numpy as np

from pycvdriver.core.action.exchange import Exchange
from pycvdriver.engine.job import Job
from pycvdriver.engine.plan import Plan
from pycvdriver.errors import InputError, located


def check_exchanges(jobs: Sequence[Job]) -> None:
    for replica, job in enumerate(jobs[1:], 1):
        if job.builder.exchanges and job.settings.frames != jobs[0].settings.frames:
            raise InputError("These replicas exchange values, so --resume takes one frame for all of them.")
        for first, own in itertools.zip_longest(jobs[0].builder.exchanges, job.builder.exchanges):
            if not first or not own or _title(first) != _title(own):
                raise _unmatched(first, own, replica)
            for keyword, setting in first.settings.items():
                if own.settings[keyword] != setting:
                    raise own.action.error(
                        f"{_title(own)} needs the same {keyword} in every replica, "
                        f"but that of replica {replica} differs from that of replica 0 ({first.action.location}).",
                        keyword,
                    )
            if (due := _when_due(own, job.plan)) != (first_due := _when_due(first, jobs[0].plan)):
                raise own.action.error(
                    f"{_title(own)} must run on the same steps in every replica, but it is needed {first_due} in "
                    f"replica 0, and {due} in replica {replica}. Give what reads it the same STRIDE in both."
                )


def join_exchanges(jobs: Sequence[Job]) -> None:
    for exchanges in zip(*(job.builder.exchanges for job in jobs), strict=True):
        peers = [exchange.action for exchange in exchanges]
        for exchange in exchanges:
            exchange.peers = peers
        if join := exchanges[0].join:
            with located(peers[0].location), np.errstate(all="ignore"):
                join(peers)


def align_plans(plans: Sequence[Plan]) -> None:
    """Make the blocks of all replicas hold the same frames, and pause wherever one may end the run of another."""
    strides = frozenset(stride for plan in plans for stride in plan.strides)
    endings = {output.stride for plan in plans for output in plan.ordered.outputs if output.ends_run}
    for plan in plans:
        plan.strides = strides
        if plan.on_demand.outputs:
            plan.pauses |= endings


def _title(exchange: Exchange) -> str:
    return exchange.action.name + (f" with {exchange.keyword}" if exchange.keyword else "")


def _unmatched(first: Exchange | None, own: Exchange | None, replica: int) -> InputError:
    shown, other, holder, lacking = (own, first, replica, 0) if own else (first, own, 0, replica)
    assert shown is not None
    instead = f"{_title(other)} ({other.action.location})" if other else "nothing"
    return shown.action.error(
        f"Replica {holder} exchanges values in this {_title(shown)}, and replica {lacking} has {instead} in its place. "
        "Every replica needs the same such actions, in the same order.",
        shown.keyword,
    )


def _when_due(exchange: Exchange, plan: Plan) -> str:
    strides = sorted(s for node in plan.ordered.forward if node.action is exchange.action for s in node.strides)
    times = ["on every step" if stride == 1 else f"every {stride} steps" for stride in strides]
    times += ["when the run ends" for node in plan.on_demand.nodes if node.action is exchange.action]
    return " and ".join(times) or "on no step"
