"""The ADI solver: `solver.py` has its settings, and `schemes.py` its formulas for one step.

Imports point one way: kernels ← mesh ← operators ← schemes ← stepping ← control ← solver.
Each may also import `problem` and `solution`.
"""
