version: 1
task: inpaint
input: sample:camera-small
simulate: true
image:
  joint_channels: false
  slices: false
degradation:
  invert_mask: false
  drop: 0.3
  seed: 0
model:
  name: tgv-l2
  strength: 1.0
  tv: isotropic
  color: opponent
  second_order: 0.3
  impulses: false
  exact: true
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.001
  max_iter: 10000
  precision: single
