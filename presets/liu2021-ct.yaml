# The paper's cp and dp-pdhg need 364,366 and 70,783 iterations; raise --max-iter to see them end.
version: 1
description: Table 3 of liu2021, fan-beam CT from 36 angles, to 1e-4
task: ct
input: sample:phantom
simulate: true
geometry: {type: fan-curved, angles: "0:10:350"}
model: {name: tv-l2, lambda: 1, tv: anisotropic}
solver: {start: cold, tol: 1e-4, max_iter: 2000}
compare:
  - {algo: cp, primal_step: 0.001, dual_step: 0.1017}
  - {algo: dp-pdhg}
  - {algo: iprepdhg, primal_step: 0.01, inner_steps: 2, preconditioner: norm}
  - {algo: iprepdhg, primal_step: 0.01, inner_steps: 2, preconditioner: diagonal}
