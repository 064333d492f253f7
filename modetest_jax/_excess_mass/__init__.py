"""Draws and the excess-mass search, behind one interface with three back ends."""
