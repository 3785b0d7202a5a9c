"""`python -m pyfrndp`."""

from pyfrndp.cli import run

run()
