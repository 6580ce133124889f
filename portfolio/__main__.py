"""`python -m trailwalk` is the `trailwalk` command."""

from trailwalk.cli import main

if __name__ == "__main__":
    main()
