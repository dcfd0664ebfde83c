# A search gives up on a point that is slower than an earlier one, so the likely best come first.
experiments:
  tv-l1:
    preset: liu2021-tv-l1
    images: [man1024_pepper.png]
    with_images: {simulate: false}
    spec:
      compare: &four
        - {label: PDHG, algo: cp}
        - {label: DP-PDHG, algo: dp-pdhg}
        - {label: PrePDHG, algo: prepdhg}
        - {label: iPrePDHG (BCD), algo: iprepdhg, inner: bcd}
      grid: &grid {primal_step: [0.01, 0.1, 0.001, 1, 10], inner_steps: [1, 2, 3]}
      comparison: {best: true}
    quick: {side: 64}
    published:
      - {run: PDHG, parameters: τ=0.01, iterations_to_accuracy: 2990, seconds_to_accuracy: 114.2576}
      - {run: DP-PDHG, iterations_to_accuracy: 8856, seconds_to_accuracy: 329.7890}
      - {run: PrePDHG, parameters: τ=0.1, iterations_to_accuracy: 963, seconds_to_accuracy: 5706.2837}
      - {run: iPrePDHG (BCD), parameters: τ=0.01 p=1, iterations_to_accuracy: 541, seconds_to_accuracy: 26.2704}
  graph-cut:
    preset: liu2021-graph-cut
    images: [flower660x720.png]
    spec:
      compare: *four
      grid: {primal_step: [10, 1, 0.1, 0.01, 0.001], inner_steps: [2, 1, 3]}
      solver: {precision: double, max_iter: 20000}
      comparison: {best: true, raw_objective: true}
    quick: {side: 48, spec: {solver: {max_iter: 5000}}}
    published:
      - {run: PDHG, parameters: τ=1, iterations_to_accuracy: 5529, seconds_to_accuracy: 140.5777}
      - {run: DP-PDHG, iterations_to_accuracy: 3571, seconds_to_accuracy: 104.5392}
      - {run: PrePDHG, parameters: τ=10, iterations_to_accuracy: 282, seconds_to_accuracy: 938.3787}
      - {run: iPrePDHG (BCD), parameters: τ=10 p=2, iterations_to_accuracy: 411, seconds_to_accuracy: 14.9663}
  emd:
    preset: liu2021-emd
    images: [cat0.png, cat1.png]
    spec:
      solver: {stop: change, tol: 0, max_iter: 100000, precision: double}
      comparison: {find_optimum: false, raw_objective: true}
      compare:
        - {label: PDHG, algo: cp, primal_step: 0.0122}
        - {label: iPrePDHG (BCD), algo: iprepdhg, primal_step: 0.0122, inner: bcd, inner_steps: 2}
        - {label: the optimum (auto), algo: auto, stop: accuracy, tol: 1e-6}
    quick: {side: 48, spec: {solver: {max_iter: 1000}}}
    published:
      - {run: the optimum (auto), objective: 0.6718}
  ct:
    preset: liu2021-ct
    spec:
      compare:
        # σ = 1/(τ‖K‖²), for both terms alike.
        - {label: PDHG, algo: cp, primal_step: 0.001, dual_step: 0.1017}
        - {label: "PDHG, a σ for each term", algo: cp}
        - {label: DP-PDHG, algo: dp-pdhg}
        - {label: PrePDHG, algo: prepdhg, preconditioner: full, primal_step: 0.01}
        - {label: iPrePDHG (FISTA), algo: iprepdhg, preconditioner: full, primal_step: 0.001}
        - {label: "iPrePDHG (FISTA, p = 100)", algo: iprepdhg, preconditioner: full, primal_step: 0.01, inner_steps: 100}
        - {label: "iPrePDHG (BCD, 4.5)", algo: iprepdhg, inner: bcd, preconditioner: norm}
        - {label: "iPrePDHG (BCD, 4.6)", algo: iprepdhg, inner: bcd, preconditioner: diagonal}
      grid: {primal_step: [0.01, 0.001, 0.1, 1, 10], inner_steps: [2, 1, 3]}
      solver: {max_iter: 400000}
      comparison: {best: true}
    quick: {side: 32, spec: {comparison: {max_seconds: 0.4}}}
    published:
      - {run: PDHG, parameters: τ=0.001, iterations_to_accuracy: 364366, seconds_to_accuracy: 3663.0348}
      - {run: DP-PDHG, iterations_to_accuracy: 70783, seconds_to_accuracy: 713.9865}
      - {run: PrePDHG, iterations_to_accuracy: not reached, seconds_to_accuracy: over 10000}
      - {run: iPrePDHG (FISTA), iterations_to_accuracy: not reached, seconds_to_accuracy: over 10000}
      - {run: "iPrePDHG (FISTA, p = 100)", iterations_to_accuracy: not reached, seconds_to_accuracy: over 10000}
      - {run: "iPrePDHG (BCD, 4.5)", parameters: τ=0.01 p=2, iterations_to_accuracy: 587, seconds_to_accuracy: 7.5365}
      - {run: "iPrePDHG (BCD, 4.6)", parameters: τ=0.01 p=2, iterations_to_accuracy: 858, seconds_to_accuracy: 10.3517}

exhibits:
  - title: Figure 1
    caption: The two blocks of BCD for the divergence. Pixels of one colour share no edge.
    diagram: pixel-blocks
  - title: Figure 2
    caption: The four blocks of BCD for the gradient. Edges of one colour share no pixel.
    diagram: edge-blocks
  - title: Table 1
    caption: TV-L1 denoising, with the fastest τ of 0.001 to 10 and p of 1 to 3.
    of: [tv-l1]
    columns: &arrival [iterations-to-accuracy, seconds-to-accuracy, objective-error]
    remark: >-
      The paper's PDHG is cp, and its noise level of 0.15 is 15% of the pixels set to 0. PrePDHG
      solves its subproblems here by BCD and to another tolerance, so its count differs.
  - title: Figure 3
    caption: The noisy image.
    of: [tv-l1]
    pictures: [input]
  - title: Figure 4
    caption: Denoised by iPrePDHG.
    of: [tv-l1]
    pictures: [iPrePDHG (BCD)]
  - title: Table 2
    caption: The graph cut, with the fastest τ and p. The error is that of u before it is rounded.
    of: [graph-cut]
    columns: *arrival
    remark: >-
      The edges' weights bound the dual variable here, and stand in the operator there, so one τ
      gives different steps.
  - title: Figure 5
    caption: The input image.
    of: [graph-cut]
    pictures: [input]
  - title: Figure 6
    caption: The cut by iPrePDHG.
    of: [graph-cut]
    pictures: [iPrePDHG (BCD)]
  - title: Figure 7
    caption: The earth mover's distance ‖m‖₁,₂ of each iterate, and its violation of the constraint.
    of: [emd]
    panels: [objective, violation]
    against: [iterations]
    remark: >-
      In the paper iPrePDHG has much the lower violation, and the truer distance. Its τ = 3e-6 is
      0.0122 on our scale of the flux, and the violation here is relative.
  - title: Figure 8
    caption: The flux between the two distributions, and the cost of each run's flux once it is balanced.
    of: [emd]
    columns: [iterations, objective, violation]
    flux: iPrePDHG (BCD)
  - title: Table 3
    caption: Fan-beam CT of the phantom from 36 angles, with the fastest τ and p.
    of: [ct]
    columns: *arrival
    remark: >-
      PDHG, and the rows that never arrive in the paper, keep its τ. Its PDHG and DP-PDHG need far
      more than the default --max-seconds. That PDHG is slow because one σ serves both the projector
      and the gradient; given τ alone, cp gives each its own.
