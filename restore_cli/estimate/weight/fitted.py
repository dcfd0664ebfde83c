"""The empirical numbers in the rules for λ.

They were chosen on the public photographs that benchmarks/quality.py reads, not on its held-out
ones, and no script refits them. Each group names the measurement of that benchmark which checks it.
"""

# White noise, no blur (`noise_levels`: Set12, noise of 5/255 to 50/255).
#: λ·noise at which the search starts.
DENOISING_GUESS = 1.4

# Correlated noise (`camera_noise`: a single ISO 3200 photo).
#: λ over that guess, for noise with no white part.
CORRELATED_GAIN = 1.22

# An L1 fit. No benchmark checks these: `auto` fills impulses in instead.
#: Without a blur, λ falls from the first by the second times the share of impulses, to the third.
L1_SPARSE, L1_SLOPE, L1_DENSE = 1.9, 1.8, 0.8
#: With one, the search starts here.
L1_DEBLURRING_GUESS = 8

# A known blur (`known_blur`: Set12 under three kernels, noise of 0.001 to 0.04; `camera_shake`).
#: The guess for λ is this times √contrast, times the noise to that power.
DEBLURRING_GUESS, NOISE_POWER = 2.2, -1.5
#: The search for the whitest residual starts this many times below the guess.
START_BELOW_GUESS = 3
#: λ over the whitest one: the first for a white residual, falling by that power to the last.
WHITE_GAIN, COLOUR_POWER, COLOURED_GAIN = 2.2, -1.6, 0.8
#: Above this share of the guess, the whitest λ is pulled halfway back, in its logarithm.
TRUSTED_SHARE = 0.8
#: λ stays within this factor of the guess, and under the second if the noise was given.
FARTHEST, HIGHEST_IF_GIVEN = 10, 4

# An inexact blur (`wrong_blur`: a defocus radius given 10% wrong).
#: A residual this many times the noise is model error, which no λ will whiten.
HOPELESS_MISFIT = 6
#: λ is then this times the guess, times the noise over the residual.
HOPELESS_GAIN = 4
#: Ringing starts at the first. A regular texture can measure up to the second without any ghost.
SOME_RINGING, SURE_RINGING = 0.93, 1.5
#: Ringing that keeps this share of its level when λ falls is no ghost.
UNMOVED_RINGING = 0.98

# A stack blurred in depth (benchmarks/stacks.py). These were fitted on simulated filaments, spots
# and nuclei of 12×36×36 voxels, under a widefield and a Gaussian PSF, at 100 and 5,000 photons.
#: λ·noise·‖k‖ is the first, times the contrast over the noise to that power ...
STACK_PULL, STACK_SIGNAL_POWER = 0.6, 0.25
#: ... times the skewness to a power. That is less where a point's slice gets little of its light,
#: because a closer fit then lets the haze drift between the stack and what lies around it.
FOCUSED_SHARES, SPARSITY_POWERS, MOST_SKEWNESS = (0.1, 0.3), (0.45, 1.2), 8
