"""`python -m modetest_jax` runs the command line."""

from modetest_jax._cli.main import main

raise SystemExit(main())
