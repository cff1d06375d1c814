"""Sections of any outline: from rings of lines and arcs, through a plane graph, to a mesh that follows its case."""
