version: 1
task: denoise
input: sample:camera-small
simulate: true
image:
  joint_channels: false
  slices: false
degradation:
  noise:
    peak: 30.0
  invert_mask: false
  seed: 0
model:
  name: tv-kl
  lambda: 4.163
  strength: 1.0
  tv: isotropic
  color: opponent
  impulses: false
  exact: false
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.001
  max_iter: 10000
  precision: single
