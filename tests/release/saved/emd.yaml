version: 1
task: emd
input:
- sample:ring
- sample:spots
transport:
  spacing: 1.0
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.0001
  max_iter: 10000
