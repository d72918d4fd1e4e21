from capture_models.cli import main

raise SystemExit(main())
