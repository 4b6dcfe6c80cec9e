"""What people would script in place of pycvdriver. Each writes OUT, with the compared quantity in its last column.

python benchmarks/scripts_of_others.py NAME FRAMES
"""

import itertools
import sys

import numpy as np


def group(name):
    with open("adk.ndx") as index:
        return np.array(index.read().split(f"[ {name} ]")[1].split("[")[0].split(), int) - 1


def contacts(distances):
    beyond = 1 / (1 + (0.8 / 0.35) ** 6)
    return np.sum(1 / (1 + (distances.astype(float) / 0.35) ** 6) - beyond) / (1 - beyond)


def torsions_mdtraj():
    import mdtraj

    topology = mdtraj.Topology()
    residue = topology.add_residue("X", topology.add_chain())
    for _ in range(22):
        topology.add_atom("C", mdtraj.element.carbon, residue)
    for chunk in mdtraj.iterload("peptide-490000.xtc", 20000, top=topology):
        torsions = mdtraj.compute_dihedrals(chunk, [[0, 4, 17, 19], [0, 4, 6, 9]])
        yield from np.hstack([torsions, mdtraj.compute_distances(chunk, [[0, 19]])])


def rmsd_mdtraj():
    import mdtraj

    reference = mdtraj.load("adk-ca.pdb")
    with mdtraj.formats.XTCTrajectoryFile("adk-1000.xtc") as file:
        while len(positions := file.read(100, atom_indices=group("ca"))[0]):
            yield from mdtraj.rmsd(mdtraj.Trajectory(positions, reference.topology), reference)


def rmsd_MDAnalysis():
    from MDAnalysis.analysis.rms import rmsd
    from MDAnalysis.coordinates.core import reader

    reference, atoms = reader("adk-ca.pdb").ts.positions, group("ca")
    for frame in reader("adk-1000.xtc"):
        yield rmsd(frame.positions[atoms], reference, superposition=True) / 10


def neighbours_MDAnalysis():
    from MDAnalysis.coordinates.core import reader
    from MDAnalysis.lib.distances import capped_distance

    heavy, water = group("heavy"), group("ow")
    for frame in reader("adk-1000.xtc"):
        yield contacts(capped_distance(frame.positions[heavy], frame.positions[water], 8, box=frame.dimensions)[1] / 10)


def neighbours_freud():
    import freud
    from mdtraj.formats import XTCTrajectoryFile

    heavy, water = group("heavy"), group("ow")
    with XTCTrajectoryFile("adk-1000.xtc") as file:
        while len((frame := file.read(1))[0]):
            positions, box = frame[0][0], freud.box.Box.from_matrix(frame[3][0].T)
            near = freud.AABBQuery(box, box.wrap(positions[water])).query(box.wrap(positions[heavy]), {"r_max": 0.8})
            yield contacts(near.toNeighborList().distances)


if __name__ == "__main__":
    np.savetxt("OUT", list(itertools.islice(globals()[sys.argv[1]](), int(sys.argv[2]))), "%f")
