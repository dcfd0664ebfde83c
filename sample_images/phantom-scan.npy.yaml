version: 1
task: ct
reference: sample:phantom
degradation:
  noise:
    std: 0.2
geometry:
  type: parallel
  angles: 0:4:176
  center: 181.5
  size: 256
