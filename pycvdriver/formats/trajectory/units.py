"""The units that trajectories name, in Å and in ps."""

from pycvdriver.formats.trajectory.base import Reader

ANGSTROMS = {
    **dict.fromkeys(("angstrom", "a", "å", "ang"), 1.0),
    **dict.fromkeys(("nanometer", "nanometre", "nm"), 10.0),
    **dict.fromkeys(("picometer", "picometre", "pm"), 0.01),
    **dict.fromkeys(("micrometer", "micrometre", "um"), 1e4),
    **dict.fromkeys(("centimeter", "centimetre", "cm"), 1e8),
    **dict.fromkeys(("meter", "metre", "m"), 1e10),
    "bohr": 0.529177210903,
}
PICOSECONDS = {
    **dict.fromkeys(("femtosecond", "fs"), 1e-3),
    **dict.fromkeys(("picosecond", "ps"), 1.0),
    **dict.fromkeys(("nanosecond", "ns"), 1e3),
    **dict.fromkeys(("microsecond", "us"), 1e6),
    **dict.fromkeys(("second", "s"), 1e12),
}


def look_up(name: str, sizes: dict[str, float]) -> float | None:
    """In any case, singular or plural."""
    name = name.strip().lower()
    return sizes.get(name, sizes.get(name.removesuffix("s")) if len(name) > 3 else None)


def warn_of_reduced_units(reader: Reader, unit_is_given: bool) -> None:
    if not unit_is_given:
        reader.warn(
            "is in reduced (lj) units, and σ is taken to be 1 Å. Give σ in Å to --length-units; "
            "--length-units 10 keeps the file's numbers."
        )
