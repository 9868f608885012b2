# The structures of graph_pack.h, and how another kernel borrows a `Graph` of _graph_pack.pyx.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int8_t, int32_t


cdef extern from "graph_pack.h" nogil:
    enum:
        PACK
    ctypedef struct Stream:
        pass
    ctypedef struct Bonds:
        int kind, q, sites, narrow, limbs
        const int32_t* order
        const int32_t* starts
        const int32_t* others
        const int32_t* weights
        const int32_t* fields
        const int32_t* crystal
    ctypedef struct Copies:
        int8_t* spins
        int32_t* at
        const int32_t* u
        const float* slope
        Stream* stream
    ctypedef struct GraphLoops:
        void (*try_sites)(const Bonds*, const Copies*, int, int) noexcept nogil
        void (*count_moves)(
            const Bonds*, const int8_t*, const int8_t*, int, int32_t*
        ) noexcept nogil
    const GraphLoops* find_graph_loops(const char* name) noexcept


cdef inline const GraphLoops* loops_of(graph) except NULL:
    return <const GraphLoops*>PyCapsule_GetPointer(graph.capsules()[0], "GraphLoops")


cdef inline const Bonds* bonds_of(graph) except NULL:
    """The caller keeps the graph alive."""
    return <const Bonds*>PyCapsule_GetPointer(graph.capsules()[1], "Bonds")
