"""Averages, histograms and free energies."""
