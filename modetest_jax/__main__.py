from modetest_jax._cli.main import main

raise SystemExit(main())
