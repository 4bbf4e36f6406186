"""From market data to a problem: price histories and calibration.

It may import any solver and `studies`, but not `cli`.
"""
