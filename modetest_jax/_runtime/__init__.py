"""How work is run: devices, threads, chunks of rows and the caches of compiled code."""
