# How a pack's kernel takes up the `Recorder` of wlbench/samplers/magnetization.py.

from libc.stdint cimport int8_t, int64_t


cdef extern from "moments.h" nogil:
    ctypedef struct Moments:
        double* sums
        const int8_t* colours
        int sites, q, potts, columns
    void add_moments(const Moments*, const int8_t* spins, const int64_t* rows) noexcept


cdef inline Moments moments_of(recorder) except *:
    """The caller keeps the recorder alive. Without one, `sums` is NULL."""
    if recorder is None:
        return Moments(NULL, NULL, 0, 0, 0, 0)
    cdef double[:, :, ::1] sums = recorder.recent
    cdef const int8_t[::1] colours = recorder.colours
    return Moments(
        &sums[0, 0, 0], &colours[0], colours.shape[0], recorder.q, recorder.potts, sums.shape[2]
    )
