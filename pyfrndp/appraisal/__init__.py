"""Appraising a planner's own programme, and comparing plans. `docs/appraisal.md` has the method.

- `programmes`: a programme as amounts of each investment, and the rules that it must keep.
- `subjects`: what a programme, or a policy, costs under its own prices or others.
- `benefits`: its costs and benefits against doing nothing.
- `appraise`: the two public functions.
"""
