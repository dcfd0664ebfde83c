# Rank 10 at 500×500 has 9900 degrees of freedom, and six times as many entries are kept.
version: 1
description: Section 5.2 of wang2023, a matrix of rank 10 from 24% of its entries
task: complete
input: sample:low-rank
simulate: true
degradation: {drop: 0.7624}
solver: {primal_step: 200, dual_step: 1/202, stop: change, tol: 1e-5, max_iter: 1000}
compare:
  - {algo: gpdhg, theta: 0.618, relax: 1}
  - {algo: gpdhg, theta: 1, relax: 1}
  - {algo: gpdhg, theta: 1, relax: 1.5}
  - {algo: gpdhg, theta: 0.95, relax: 1.7}
  - {algo: gpdhg, theta: 0.9, relax: 1.5}
