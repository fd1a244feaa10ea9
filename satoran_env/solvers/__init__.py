"""Solvers and the settlement of windows. Every Numba kernel is here."""
