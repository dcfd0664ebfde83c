# The paper scales its flux by the spacing, so its τ = 3e-6 is ours times (4/255)².
# It runs 100,000 iterations; raise --max-iter to follow it.
version: 1
description: Figure 7 of liu2021, the earth mover's distance
task: emd
input: [sample:ring, sample:spots]
transport: {spacing: 4/255}
solver: {tol: 1e-4, max_iter: 3000}
compare:
  - {algo: cp, primal_step: 0.0122}
  - {algo: iprepdhg, primal_step: 0.0122, inner: bcd, inner_steps: 2}
  - {algo: prepdhg}
