"""The software that must be the same on the client and on every worker, for the numbers to be."""

import functools
import hashlib
import sys
from importlib import metadata
from pathlib import Path

from pycvdriver.errors import ClusterError

Versions = dict[str, str]


@functools.cache
def versions() -> Versions:
    # Objects travel as pickles, so two commits with one version number are not the same either.
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:8]
    return {
        "pycvdriver": f"{metadata.version('pycvdriver')} (source {digest})",
        "Python": "{}.{}".format(*sys.version_info),
        **{name: metadata.version(name) for name in ("numpy", "numba", "scipy", "mdtraj", "distributed")},
    }


def check_versions(expected: Versions, found: Versions, whose: str) -> None:
    for name, version in expected.items():
        if found.get(name) != version:
            has = f"{name} {found[name]}" if name in found else f"no {name}"
            raise ClusterError(
                f"{whose} has {has}, but the client has {version}. "
                "Start the scheduler, the workers and the client from one installation."
            )
