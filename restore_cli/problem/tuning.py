"""Every fitted constant of the step sizes and of the stopping rule.

`calibration/steps.py` refits each on the problems named beside it, which it makes from crops of the
training photographs. A step constant is fitted for the least work to an accuracy of 1e-4. It
changes how fast a run converges, and never what it converges to.
"""

#: The dual step of TV, times the image's contrast. On deblurring, filling and TGV.
TV_STEP = 3.5
#: The same for a flux, times its typical size. On the earth mover's distance.
FLUX_STEP = 0.12
#: The dual step of matrix completion, times the size of the sampling error. On random matrices.
#: A smaller one keeps the ranks low, which saves time that this count of work does not see.
COMPLETION_STEP = 0.4
#: The share of TV's step where pixels are missing, which only the primal step moves. On filling.
HOLE_SHARE = 1 / 3

#: τ = 1/(this·μk) for a μ-strongly convex f. On denoising.
ACCELERATION = 0.6
#: A growing dual step passes the suited one at this iteration. On anisotropic TV-L1.
SWEEP_PACE = 80
#: The dual step at which a ramp ends, over the suited one. On filling, TGV and full scans.
RAMP_BOOST = 2.5
#: The dual step in the metric KKᵀ, over the suited one. On anisotropic TV-L1 by `iprepdhg`.
METRIC_BOOST = 0.4

#: The outer step of the nested methods, times TV's dual step. On deblurring, and on sparse scans.
BLUR_STEP, SCAN_STEP = 1.8, 0.4
#: The TV iterations inside one outer step. On deblurring.
INNER_ITERATIONS = 10
#: Under an exact step on the fit, their dual step over the suited one. On deblurring.
INNER_BOOST = 0.75
#: Their relaxation there. It must stay below 2, so the script does not refit it.
INNER_RELAXATION = 1.93
#: The penalty on a fit that is split off, over its curvature. On photon counts and impulses.
SPLIT_PENALTY = 0.2
#: For a stack: the outer step, that penalty, and the inner dual step over the suited one. On
#: simulated widefield stacks.
STACK_STEP, STACK_PENALTY, STACK_BOOST = 0.7, 0.02, 6.0

#: The least and the most by which the stopping rule multiplies its estimate of the error. They keep
#: the true error within the tolerance on all those problems.
LEAST_SAFETY, MOST_SAFETY = 1.3, 1.8
