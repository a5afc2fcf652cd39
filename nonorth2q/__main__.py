"""`python -m nonorth2q`."""

from nonorth2q.cli.app import main

main()
