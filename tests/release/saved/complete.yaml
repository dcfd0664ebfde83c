version: 1
task: complete
input: sample:spots
simulate: true
degradation:
  invert_mask: false
  drop: 0.3
  seed: 0
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.001
  max_iter: 10000
