"""Local discontinuous Galerkin in space, and implicit-explicit Runge-Kutta in time.

The paper's solver is basis, operators, imex and paper_scheme. `price` adds mesh, level, adjustment.

Values are stored as [node, cell], so that the long loop, over cells, runs through memory in order.
The lessons' v is u here, and Appendix C's θ and κ are `tilt` and `growth`.
"""

from kvalib.solvers.ldg.operators import dense

__all__ = ["dense"]
