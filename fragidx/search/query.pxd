cimport cython

cdef enum:
    WORD        # terms: one
    PHRASE      # terms: two or more
    PREFIX      # terms: the words of a phrase, the last of them a prefix
    AND
    OR
    NOT
    EVERYTHING
    SITE        # terms: a host
    ID          # terms: a pattern
    DOCUMENTS   # terms: ids, in order


@cython.final
cdef class Node:
    cdef int kind
    cdef list terms
    cdef list children
    cdef Py_ssize_t position   # in the query

cdef Node leaf(int kind, list terms, Py_ssize_t position)
cdef Node branch(int kind, list children)
