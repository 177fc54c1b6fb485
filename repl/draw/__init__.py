"""Tube diagrams, laid out from terms.

`figures` holds marks on a page, `tubes` the geometry of a wire in its tubes, `blocks` the ways to
put parts together, and `glyphs` and `junctions` the vocabulary. `operations` says which glyphs
each operation takes, and `circuit` lays out a whole term. `documents` writes the files.
"""
