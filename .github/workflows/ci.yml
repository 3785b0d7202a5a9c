name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  python:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  julia:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: julia-actions/setup-julia@v2
        with:
          version: "1.11"
      - run: pip install -e ".[test]"
      - run: pyfrndp check --engine julia
      # With --julia, a case that can't reach Julia fails instead of being skipped.
      - run: pytest --julia -m julia -n 2
      # As someone who has only Julia would.
      - run: julia --project -e 'import Pkg; Pkg.develop(path = "julia"); Pkg.test("FRNDP")'
