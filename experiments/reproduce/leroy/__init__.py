"""IMP-MARL, of Leroy, Morato, Pisane, Kolios and Ernst (2023)."""
