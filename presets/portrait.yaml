version: 1
description: Gentle denoising that keeps skin and sky smooth, with no staircases
task: denoise
model: {name: tgv-l2, strength: 0.8}
