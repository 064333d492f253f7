"""Draws and the excess-mass search, behind one interface with two back ends."""
