"""What a script needs around a model: reading tables as people save them, writing files whole, wording errors."""

from ceattle_py.errors import choices, spans
from ceattle_py.storage.files import require_writable, write_figure, write_text
from ceattle_py.tabular.delimited import Cells, read_cells
from ceattle_py.tabular.numerals import BLANKS, number

__all__ = [
    "BLANKS",
    "Cells",
    "choices",
    "number",
    "read_cells",
    "require_writable",
    "spans",
    "write_figure",
    "write_text",
]
