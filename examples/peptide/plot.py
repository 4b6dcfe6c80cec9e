"""Plots the RMSD in COLVAR against time, as rmsd.png."""

import matplotlib.pyplot as plt
import numpy as np

time, rmsd = np.loadtxt("COLVAR", usecols=(0, 1), unpack=True)
plt.plot(time, rmsd)
plt.xlabel("time (ps)")
plt.ylabel("RMSD (nm)")
plt.savefig("rmsd.png")
