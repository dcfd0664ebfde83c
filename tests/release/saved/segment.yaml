version: 1
task: segment
input: sample:camera-small
segment:
  foreground: '0.1375'
  background: '0.7393'
  alpha: 0.5
  beta: 10.0
solver:
  algo: auto
  start: warm
  stop: accuracy
  tol: 0.001
  max_iter: 10000
