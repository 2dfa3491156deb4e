"""`ceattle bridge`."""

from pathlib import Path
from typing import Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import Out, Settings, changes, finish, saving


def bridge(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The fit.nc behind the earlier advice.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The fit.nc behind the later advice.")],
    out: Out,
    settings: Settings = None,
) -> None:
    """Show why the advice changed between two fits.

    Writes DIR/bridge.html, with waterfalls for the ABC, SSB and B0, and their steps as bridge.csv.
    """
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    fits = [ct.load_fit(path, changes(None, settings)) for path in (old, new)]
    with show.progress() as progress:
        bridged = ct.bridge(*fits, progress=progress)
        progress("writing the report")
        with saving(out, "bridge") as folder:
            ct.save_bridge(bridged, folder)
            ct.write_report(bridged, folder / "bridge.html")
    print(bridged)
    print(f"\nWrote {out / 'bridge.html'}, bridge.csv and bridge_steps.csv.")
    finish(bridged.converged)
