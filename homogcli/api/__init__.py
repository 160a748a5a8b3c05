"""The public functions on one medium.

D is a `Medium` or an array: [y, x] or [z, y, x], with two more axes for a tensor field. An array's numbers
are diffusivities, never labels. `spacing` and `k` go x first; the spacing defaults to the medium's, or to 1.
`refine` is elements per block edge; a cell gets 3 by default, or 1 if that would take more than a million.
`scheme` is "cvfe" or "two-point"; the default is cvfe, unless the medium has resistances on its faces.
"""
