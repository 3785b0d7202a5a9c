"""The static day: steady hours on a network with delay curves. `docs/static.md` states it.

From the bottom up:

- `hierarchy`, `routing`: shortest paths between all zones, with 16 origins in one SIMD value.
- `empties`: the cheapest way for empty SAVs to restore the balance.
- `network`, `traffic`: the arrays that the kernels read, and Frank-Wolfe steps on them.
- `costs`, `day`, `report`, `model`: what flows cost, one day solved, and the program.
"""
