"""This package holds the Wang-Landau family, in which a method is an update rule with a schedule.

Throughout, u is the running estimate of ln g, η is ln f, and H is the histogram of visits. A *lane*
is the place of one run in the compiled kernel, which can interleave several runs.

sampler.py presents the methods to the rest of wlbench, and engine.py drives the kernel, whose
source is in pyx/samplers/wang_landau/. Its files are best read in this order:

    layout.pxd                    the data, and the ways in which a model can be stored
    levels.pxd                    u, the moments, and the update of one level
    rules.pxd, sad.pxd            the update rules
    loop.pxd, spin_moves.pxd      the inner loops, and the trial move of a spin
    sweep.pxd, trail.pxd          one sweep, and the bookkeeping after each block of steps
    schedule.pxd, average.pxd     the schedules for η, and the time average of u
    user_rule.pxd, four_lanes.h   the calls to a user's rule, and the AVX2 loops
    tail_pair.h                   the square root of a lone AWL run
    _walk.pyx, _transitions.pyx   the two modules that Python imports

These choices in the kernel were made for speed:

- Up to four runs are interleaved, so that the processor works on one while it waits for another.
  On a Zen 3 those loops are limited by their loads and stores, and holding the four runs wholly in
  SIMD vectors is no faster. Only WL, AWL and users' rules have AVX2 loops, which keeps the build
  short.
- A periodic square lattice has a halo, which is a border that repeats the opposite edges. Every
  step writes to it, since a branch that spared those stores would cost more than they do.
- A lone AWL run takes the square roots for both outcomes of a move before it knows whether the move
  is accepted. Drawing random numbers while it waits for them gains nothing.

Its arithmetic has these bounds:

- Sites and values are exactly uniform. The generators are SFC64, which comes from PractRand and is
  reported to pass it and BigCrush. The tests compare them with NumPy's.
- A threshold is within 2e-7 of -ln U for a 31-bit U. Beyond 8.3 it is drawn afresh and added on, so
  any acceptance probability down to 1e-40 is right to 3 parts in a million.
- u is a 64-bit integer, in the finest unit with which it fits in 61 bits. Late in a run that unit
  is at most 2^-38 at L = 1,024, where η = 1e-10 is 27 units. WL's rounded step is the same at
  every level, so it adds no bias.
- tests/twin.py updates every level at every step. The kernel makes the same moves, and its u agrees
  to 1e-9 of the largest value, or to 1e-6 for AdaDelta.
"""
