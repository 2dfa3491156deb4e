"""The pieces under `fit`, `simulate` and `project`, for studies that those calls cannot express."""

from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.outputs import result
from ceattle_py.assessment.report import Report, Scored
from ceattle_py.assessment.simulate import draw_data, draw_deviations
from ceattle_py.inference.parameters import ParameterSet, to_natural, to_working
from ceattle_py.inference.streams import stream
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.plan import SERIES

__all__ = [
    "SERIES",
    "Future",
    "Hindcast",
    "Model",
    "ParameterSet",
    "Projector",
    "Report",
    "Scored",
    "draw_data",
    "draw_deviations",
    "result",
    "solve",
    "stream",
    "to_natural",
    "to_working",
]
