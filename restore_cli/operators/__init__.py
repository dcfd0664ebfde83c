"""Linear maps: apply, adjoint, norm and fast solves."""
