"""`python -m wlbench` is the command line."""

from wlbench.cli import main

main()
