"""How work is run: on NumPy or compiled, and with which devices, threads and caches."""
