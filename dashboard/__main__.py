"""`python -m dashboard` is the `skyfuse` command."""

from dashboard.cli import main

raise SystemExit(main())
