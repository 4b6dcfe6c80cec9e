"""The periodic domains that the header of a COLVAR, HILLS or KERNELS file gives."""

from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError, located
from pycvdriver.formats.colvar import Constants, Header


def domain_in(constants: Constants, field: str) -> Domain | None:
    low, high = (constants.get(f"{end}_{field}") for end in ("min", "max"))
    if low and high:
        with located(low[1]):
            return Domain.between(low[0], high[0])
    if end := low or high:
        raise InputError(f"A periodic field needs both min_{field} and max_{field}.", end[1])
    return None


def check_domain(header: Header, field: str, expected: Domain | None) -> None:
    found = domain_in(header.constants, field)
    if (found and found.ends) != (expected and expected.ends):
        raise InputError(f"{field} is {_described(found)} here, but should be {_described(expected)}.", header.location)


def _described(domain: Domain | None) -> str:
    return f"periodic from {domain.low_text} to {domain.high_text}" if domain else "not periodic"
