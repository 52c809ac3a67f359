"""`python -m graphtv` runs the command."""

from graphtv.cli.main import main

if __name__ == "__main__":
    main()
