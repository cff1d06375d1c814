"""Read a cross-section from a DXF drawing, and account for every entity in it.

``read.read_section`` takes these steps, each of which has a module:

1. ``document`` loads the file, once ``limits`` has counted what is in it.
2. ``collect`` opens the ``blocks``, and sorts the entities by their ``kinds`` and their ``visibility``. It makes lines
   and arcs of ``curves``, ``fills`` and ``walls``, in the ``plane`` of the section. They become ``elements``.
3. ``marks`` leaves out arrowheads and exploded hatches.
4. ``graph`` joins the rest across ``gaps``, ``strays`` drops what encloses nothing, and ``regions`` finds the loops.
5. ``sheets`` leaves out borders, and ``bodies`` nests the loops and chooses the section.
6. ``hatches`` and ``checks`` compare the result with the rest of the drawing, and ``report`` writes the account.
"""
