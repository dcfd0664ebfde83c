# What the paper calls PDHG is cp, and its "noise level 0.15" is 15% of the pixels set to 0.
version: 1
description: Table 1 of liu2021, anisotropic TV-L1 denoising to 1e-6
task: denoise
input: sample:camera
simulate: true
degradation:
  noise: {pepper: 0.15}
model: {name: tv-l1, lambda: 1, tv: anisotropic, color: separate}
solver: {tol: 1e-6, max_iter: 10000, precision: double}
compare:
  - {algo: cp, primal_step: 0.01}
  - {algo: dp-pdhg}
  - {algo: prepdhg, primal_step: 0.1}
  - {algo: iprepdhg, primal_step: 0.01, inner: bcd, inner_steps: 1}
