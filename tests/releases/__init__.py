"""A program for each release, which every later release must run with the same results.

``v0_1_0.py`` uses only what 0.1.0 made public, and ``v0_1_0.json`` is what 0.1.0 gave for it.
"""
