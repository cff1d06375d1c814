"""Write a model as a CalculiX or Abaqus input deck."""

from pathlib import Path

import numpy as np

from femsweep.engine.views import WholeModel

_REAL = "%.12e"  # CalculiX reads 20 characters of a number


def write_deck(file: Path, title: str, model: WholeModel) -> None:
    """Running it prints the displacements and forces of the model's sets to the .dat file."""
    with file.open("w", encoding="ascii", errors="replace") as deck:
        deck.write(f"*HEADING\nfemsweep {title[:110]}\n*NODE, NSET=NALL\n")
        numbered = np.column_stack([np.arange(len(model.nodes)) + 1, model.nodes])
        np.savetxt(deck, numbered, ["%d", *[_REAL] * 3], ", ")
        deck.write(f"*ELEMENT, TYPE={model.kind}, ELSET=EALL\n")
        table = np.column_stack([np.arange(len(model.elements)), model.elements]) + 1
        fields = ["%d"] * table.shape[1]  # at most 16 on a line
        np.savetxt(deck, table, ",\n".join(", ".join(part) for part in (fields[:16], fields[16:]) if part))
        for name, nodes in model.sets.items():
            deck.write(f"*NSET, NSET={name}\n")
            np.savetxt(deck, nodes + 1, "%d,")
        own = np.broadcast_to(model.material, len(model.elements))
        for k in np.unique(own).tolist():
            deck.write(f"*ELSET, ELSET=E{k}\n")
            np.savetxt(deck, np.flatnonzero(own == k) + 1, "%d,")
            deck.write(f"*MATERIAL, NAME=M{k}\n*ELASTIC\n{_REAL}, {_REAL}\n" % model.materials[k])
            deck.write(f"*{'SHELL' if model.thickness else 'SOLID'} SECTION, ELSET=E{k}, MATERIAL=M{k}\n")
            deck.write(f"{_REAL % model.thickness}\n" if model.thickness else "")
        deck.write("*STEP\n*STATIC\n*BOUNDARY\n")
        for nodes, unknowns, value in model.held:
            deck.writelines(f"{n + 1}, {k + 1}, {k + 1}, {_REAL % value}\n" for n in nodes for k in unknowns)
        deck.write("*CLOAD\n" if model.forces else "")
        for nodes, forces in model.forces:
            rows, axes = np.nonzero(np.abs(forces) > 1e-14 * np.abs(forces).max())
            deck.writelines(f"{nodes[i] + 1}, {k + 1}, {_REAL % forces[i, k]}\n" for i, k in zip(rows, axes))
        for name in model.sets:
            deck.write(f"*NODE PRINT, NSET={name}\nU\n*NODE PRINT, NSET={name}\nRF\n")
        deck.write("*NODE FILE\nU\n*END STEP\n")
