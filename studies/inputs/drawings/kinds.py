"""What each type of entity in the DXF reference can be to a section. Any other type is not understood."""

CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
FILLED = ("SOLID", "TRACE", "MPOLYGON")
FACES = ("3DFACE", "MESH")
TEXTS = ("TEXT", "MTEXT", "ATTRIB", "ATTDEF", "ARCALIGNEDTEXT", "RTEXT")
DIMENSIONS = ("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION")

_SOLIDS = ("REGION", "3DSOLID", "BODY")
_SURFACES = tuple(f"{kind}SURFACE" for kind in ("", "PLANE", "EXTRUDED", "LOFTED", "REVOLVED", "SWEPT", "NURB"))
_UNDERLAYS = ("UNDERLAY", "PDFUNDERLAY", "PDFREFERENCE", "DWFUNDERLAY", "DGNUNDERLAY")

# Types that cannot be material, with the reason that the account gives.
NO_MATERIAL = {
    **dict.fromkeys(TEXTS, "as text"),
    **dict.fromkeys(DIMENSIONS, "as a dimension"),
    **dict.fromkeys(("LEADER", "MLEADER", "MULTILEADER", "TOLERANCE", "SHAPE"), "as a note or a symbol"),
    **dict.fromkeys(("ACAD_TABLE", "TABLE"), "as a table"),
    **dict.fromkeys(("POINT", "RAY", "XLINE"), "as an aid to construction"),
    **dict.fromkeys(("IMAGE", "OLEFRAME", "OLE2FRAME", *_UNDERLAYS), "as a picture"),
    **dict.fromkeys(("VIEWPORT", "LIGHT", "SUN", "SECTION", "SECTIONOBJECT", "MLEADERSTYLE"), "as a setting of a view"),
    **dict.fromkeys(("VERTEX", "SEQEND"), "because it belongs to no polyline"),
    "WIPEOUT": "as a mask",
}

# Types that may be material and are not read, with the reason.
UNREAD = {
    **dict.fromkeys((*_SOLIDS, *_SURFACES), "because its shape is kept in the ACIS format"),
    "MLINE": "because multilines are not read",
    "HELIX": "because a helix is not read",
    "ACAD_PROXY_ENTITY": "because only the program that made it can read it",
    "COORDINATION_MODEL": "because it refers to another file",
}

# Types whose loss could change the section.
SHAPES = (*CURVES, *FILLED, *FACES, *UNREAD, "HATCH", "INSERT")
