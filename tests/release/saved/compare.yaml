version: 1
task: denoise
input: sample:camera-small
simulate: true
image:
  joint_channels: false
  slices: false
degradation:
  noise:
    std: 0.1
  invert_mask: false
  seed: 0
model:
  name: tv-l2
  lambda: 11.4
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
  max_iter: 1000
compare:
- algo: cp
- algo: rpdha2
