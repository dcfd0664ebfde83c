version: 1
task: deblur
reference: sample:camera-small
degradation:
  blur:
    type: motion
    length: 7.0
    degrees: 30.0
  boundary: reflect
  noise:
    std: 0.01
  seed: 0
