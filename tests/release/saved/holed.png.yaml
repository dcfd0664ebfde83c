version: 1
task: inpaint
reference: sample:camera-small
degradation:
  mask: holed.png.mask.png
  seed: 0
