"""The ADI solver. A march builds a mesh, builds its operators, makes a plan and runs the plan.

Imports point one way: schemes ← kernels ← mesh ← operators ← jumps ← stepping ← control ← solver.
"""
