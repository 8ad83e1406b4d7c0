"""Picks as people have them: spreadsheets, text tables and other programs' exports."""

from bayesvel.picks.read import read_picks
from bayesvel.picks.table import Picks
from bayesvel.picks.write import write_csv

__all__ = ["Picks", "read_picks", "write_csv"]
