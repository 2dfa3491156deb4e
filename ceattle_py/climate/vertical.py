"""The terrain-following vertical coordinate of ROMS. Layer 0 is at the sea floor."""

import numpy as np

BAND = 5.0  # [m]


def interface_shares(s: np.ndarray, curve: np.ndarray, hc: float, h: np.ndarray, vtransform: int) -> np.ndarray:
    """The height of each interface above the floor, as a share of the water column.

    Both transforms are z = -h + (h + zeta) * share, so the shares serve every record.

    Parameters
    ----------
    s, curve : (interface,) s_w and Cs_w, from -1 to 0 [unitless]
    hc : critical depth [m]
    h : (cell,) depth of the floor, positive [m]

    Returns
    -------
    (interface, cell), from 0 to 1 [unitless]
    """
    s, curve = s[:, None], curve[:, None]
    return 1 + (hc * (s - curve) / h + curve if vtransform == 1 else (hc * s + h * curve) / (hc + h))


def band_weights(shares: np.ndarray, column: np.ndarray, bottom: bool) -> tuple[slice, np.ndarray]:
    """The layers that reach into the bottom or top 5 m, and the part of that band which each fills.

    Parameters
    ----------
    shares : (interface, cell), from `interface_shares`
    column : (cell,) h + zeta [m]. A column under 5 m counts whole; a dry or missing one gets NaN

    Returns
    -------
    A slice of layers, and weights (layer in the slice, cell) that sum to 1
    """
    band = BAND / np.where(column > 0, column, np.nan)
    if bottom:
        layers = slice(0, max(1, int((shares[:-1] < band).any(axis=1).sum())))
        clipped = np.minimum(shares[: layers.stop + 1], band)
    else:
        count = len(shares) - 1
        layers = slice(count - max(1, int((shares[1:] > 1 - band).any(axis=1).sum())), count)
        clipped = np.maximum(shares[layers.start :], 1 - band)
    thickness = np.diff(clipped, axis=0)
    return layers, thickness / thickness.sum(axis=0)


def band_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(layer, cell) to (cell,). A missing value matters only inside the band."""
    return (np.where(weights > 0, values, 0.0) * weights).sum(axis=0)
