# The paper's text names four of its six (θ, α); the last two here are from its section 5.2.
version: 1
description: Section 5.1 of wang2023, with 75% of the rows lost from a noisy colour image
task: inpaint
input: sample:cat
simulate: true
degradation:
  noise: {type: gaussian, std: 0.02}
  drop_rows: 0.75
model: {name: tv-l2, lambda: 45, color: separate}
solver: {primal_step: 3, dual_step: 1/25, start: cold, stop: change, tol: 1e-5, max_iter: 150}
compare:
  - {algo: gpdhg, theta: 1, relax: 1.8}
  - {algo: gpdhg, theta: 1, relax: 1}
  - {algo: gpdhg, theta: 0.95, relax: 1.7}
  - {algo: gpdhg, theta: 0.8, relax: 1.5}
  - {algo: gpdhg, theta: 0.9, relax: 1.5}
  - {algo: gpdhg, theta: 0.618, relax: 1}
