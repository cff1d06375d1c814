"""Tables from TU Delft BSc studies supervised by P.C.J. Hoogenboom. docs/validation.md credits each."""
