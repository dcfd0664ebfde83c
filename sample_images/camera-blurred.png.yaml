version: 1
task: deblur
reference: sample:camera
degradation:
  blur:
    type: defocus
    radius: 5.0
  boundary: reflect
  noise:
    std: 0.003
  seed: 0
