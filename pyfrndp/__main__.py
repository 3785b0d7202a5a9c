"""`python -m pyfrndp`."""

from pyfrndp.cli import app

app(prog_name="pyfrndp")
