version: 1
task: ct
input: sample:phantom
simulate: true
degradation:
  noise:
    std: 0.2
  seed: 0
geometry:
  type: parallel
  angles: 0:20:160
  center: 181.5
  size: 256
model:
  name: tv-l2
  lambda: 6.122
  strength: 1.0
  tv: isotropic
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.001
  max_iter: 10000
  precision: single
