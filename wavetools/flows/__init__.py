"""Reproducible builds with SCons. In an ``SConstruct`` or ``SConscript``::

    from wavetools.flows import Claims, Figure, Flow

    Flow("vp", None, "wt-velocity --shape 301,151 --spacing 10 --layer 800:2500")
    Flow("shot", "vp", "wt-model --freq 15")
    Figure("shot", "wt-plot --title 'One shot'")
    Claims("claims.py", ["shot"])

``docs/flows.md`` has the details.
"""

from wavetools.flows.claims import Claim
from wavetools.flows.targets import Claims, Figure, Flow, Gallery, Pipelines, field_data

__all__ = ["Claim", "Claims", "Figure", "Flow", "Gallery", "Pipelines", "field_data"]
