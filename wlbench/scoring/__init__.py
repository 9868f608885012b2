"""Reading other programs' estimates of ln g, and scoring them against a reference."""

from wlbench.scoring.hints import Hints
from wlbench.scoring.measures import Measures, measure
from wlbench.scoring.reader import Estimate, read_estimate
from wlbench.scoring.scores import Score, score

__all__ = ["Estimate", "Hints", "Measures", "Score", "measure", "read_estimate", "score"]
