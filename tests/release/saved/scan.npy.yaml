version: 1
task: ct
reference: sample:phantom
degradation:
  noise:
    std: 0.0
geometry:
  type: parallel
  angles: 0:20:160
  center: 181.5
  size: 256
