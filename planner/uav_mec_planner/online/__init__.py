"""Lyapunov control when nothing is known ahead. `METHODS` names each policy's `module:callable`."""

METHODS = {
    "default": "controller:Controller",
    "centroid": "baselines:Centroid",
    "centroid-equal": "baselines:CentroidEqual",
    "local-only": "baselines:LocalOnly",
}
