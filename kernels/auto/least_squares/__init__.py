"""The search of a fit: Gauss-Newton descents from many starts.

Start with `machine.py`, which has the states of one descent. `starts.py` says where the next one
begins, and `stopping.py` when more of them are unlikely to find better.
"""
