"""`python -m simstudy` is the `simstudy` command."""

from simstudy.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
