version: 1
description: Table 2 of liu2021, the graph cut of a blue object on green, to 1e-8
task: segment
input: sample:flower
segment: {foreground: "0,0,1", background: "0,1,0", alpha: 0.5, beta: 10}
solver: {tol: 1e-8, max_iter: 10000}
compare:
  - {algo: cp, primal_step: 1}
  - {algo: dp-pdhg}
  - {algo: prepdhg, primal_step: 10}
  - {algo: iprepdhg, primal_step: 10, inner: bcd, inner_steps: 2}
