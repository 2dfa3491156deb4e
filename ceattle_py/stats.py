"""The statistics behind the studies, for draws, scores and peels of your own."""

from ceattle_py.advice.uncertainty import covariance_root
from ceattle_py.studies.criteria import ranked
from ceattle_py.studies.posterior import MAX_DIVERGENT, summarise
from ceattle_py.studies.retrospective import mohns_rho

__all__ = ["MAX_DIVERGENT", "covariance_root", "mohns_rho", "ranked", "summarise"]
