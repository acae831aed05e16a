"""What is looked for in the data and in a result, and the warning that each finding gives.

Every warning of polvine is worded here. A module has a `Check`, which is a name and a class of
warning, for each thing that it looks for, and functions of plain data that give `Note`s. At the end
of a call, `notes.py` turns the notes of each check into one warning.
"""
