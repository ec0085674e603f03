from fiji_st._cli.main import main

raise SystemExit(main())
