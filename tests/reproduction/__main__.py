"""Redo the paper's tables and figures for the validation page: ``make reproduce``."""

from . import figures, peers, tables
from .studies import run_all

studies = run_all()
tables.write_all(studies)
peers.write_table()
figures.draw_all(studies)
