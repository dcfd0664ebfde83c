version: 1
description: Deconvolve photon counts with a measured PSF (give --psf), never below zero
task: deblur
model: {name: tv-kl, background_level: 0}
